//! Failures as GStreamer wants them: a message on the bus, and never a panic.

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use gst::prelude::*;

/// Posts an error, and returns the flow that goes with it.
pub fn fail(
    element: &impl IsA<gst::Element>,
    kind: impl gst::MessageErrorDomain,
    cause: impl Display,
) -> gst::FlowError {
    const LONGEST: usize = 400;
    // A reader may quote its input, which can be long or hold a NUL.
    let cause: String = (cause.to_string().chars().take(LONGEST))
        .map(|letter| if letter.is_control() { ' ' } else { letter })
        .collect();
    gst::element_error!(element, kind, ("{cause}"));
    gst::FlowError::Error
}

/// For a callback that the bindings do not guard, where a panic would abort the application.
/// The panic is printed as usual, and gives `None`.
pub fn guarded<T>(callback: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(callback)).ok()
}
