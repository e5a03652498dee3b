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
    gst::element_error!(element, kind, ("{}", printable(cause)));
    gst::FlowError::Error
}

pub fn warn(
    element: &impl IsA<gst::Element>,
    kind: impl gst::MessageErrorDomain,
    cause: impl Display,
) {
    gst::element_warning!(element, kind, ("{}", printable(cause)));
}

/// For a source whose push has failed. An element that returned `Error` has posted the cause itself.
pub fn stream_stopped(element: &impl IsA<gst::Element>, flow: gst::FlowError) {
    if flow != gst::FlowError::Error {
        let _ = fail(
            element,
            gst::StreamError::Failed,
            format!("Streaming stopped: {flow}"),
        );
    }
}

/// A reader may quote its input, which can be long or hold a NUL.
fn printable(cause: impl Display) -> String {
    const LONGEST: usize = 600;
    (cause.to_string().chars().take(LONGEST))
        .map(|letter| if letter.is_control() { ' ' } else { letter })
        .collect()
}

/// For a callback that the bindings do not guard, where a panic would abort the application.
/// The panic is printed as usual, and gives `None`.
pub fn guarded<T>(callback: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(callback)).ok()
}
