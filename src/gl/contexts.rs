//! Finding the GL display and context that an element shares with its neighbours and application.

use std::sync::Mutex;

use gst::glib;
use gst_gl::prelude::*;
use gst_gl::{GLContext, GLDisplay};

const DISPLAY_TYPES: [&str; 3] = [
    "gst.gl.GLDisplay",
    "gst.x11.display.handle",
    "GstWaylandDisplayHandleContextType",
];
const APPLICATION_TYPE: &str = "gst.gl.app_context";
const NEIGHBOUR_TYPE: &str = "gst.gl.local_context";

#[derive(Clone, Default)]
struct Known {
    display: Option<GLDisplay>,
    application: Option<GLContext>,
    own: Option<GLContext>,
}

/// The lock is never held over a query or message, since those call back.
#[derive(Default)]
pub struct Contexts(Mutex<Known>);

impl Contexts {
    fn known(&self) -> Known {
        self.0.lock().unwrap().clone()
    }

    pub fn current(&self) -> Option<GLContext> {
        self.known().own
    }

    pub fn clear(&self) {
        let known = std::mem::take(&mut *self.0.lock().unwrap());
        drop(known);
    }

    /// For `set_context`.
    pub fn receive(&self, element: &gst::Element, context: &gst::Context) {
        let (display, application) = gst_gl::functions::gl_handle_set_context(element, context);
        let mut known = self.0.lock().unwrap();
        known.display = display.or(known.display.take());
        known.application = application.or(known.application.take());
    }

    /// Returns whether `query` was a context query that is now answered.
    pub fn answer(&self, element: &gst::Element, query: &mut gst::QueryRef) -> bool {
        let gst::QueryViewMut::Context(query) = query.view_mut() else {
            return false;
        };
        let known = self.known();
        gst_gl::functions::gl_handle_context_query(
            element,
            query,
            known.display.as_ref(),
            known.own.as_ref(),
            known.application.as_ref(),
        )
    }

    /// Downstream's context, or else the display's, or else a new one shared with the application.
    pub fn find(&self, element: &gst::Element) -> Result<GLContext, glib::Error> {
        let downstream = ask_downstream(element, NEIGHBOUR_TYPE)
            .and_then(|context| context.structure().get::<GLContext>("context").ok());
        let context = match downstream.or_else(|| self.current()) {
            Some(context) => context,
            None => self.display_context(element)?,
        };
        let mut known = self.0.lock().unwrap();
        known.display = Some(context.display());
        known.own = Some(context.clone());
        Ok(context)
    }

    fn display_context(&self, element: &gst::Element) -> Result<GLContext, glib::Error> {
        for context_type in DISPLAY_TYPES {
            if self.known().display.is_none() {
                request(element, context_type);
            }
        }
        let display = self.known().display.unwrap_or_else(|| {
            let display = GLDisplay::new();
            gst_gl::functions::gl_element_propagate_display_context(element, &display);
            display
        });
        if self.known().application.is_none() {
            request(element, APPLICATION_TYPE);
        }
        let application = self.known().application;
        let display = display.object_lock();
        loop {
            let context = match any_context(&display) {
                Some(context) => context,
                None => GLDisplay::create_context(&display, application.as_ref())?,
            };
            // This fails only if another element has just added one, which the next turn finds.
            if GLDisplay::add_context(&display, &context).is_ok() {
                return Ok(context);
            }
        }
    }
}

fn any_context(display: &gst::ObjectLockGuard<GLDisplay>) -> Option<GLContext> {
    let display = display.as_ref().as_ptr();
    // SAFETY: the display is locked, no thread means any, and the result is ours or null.
    unsafe {
        let context =
            gst_gl::ffi::gst_gl_display_get_gl_context_for_thread(display, std::ptr::null_mut());
        glib::translate::from_glib_full(context)
    }
}

fn ask_downstream(element: &gst::Element, context_type: &str) -> Option<gst::Context> {
    let mut query = gst::query::Context::new(context_type);
    let is_answered = element
        .src_pads()
        .iter()
        .any(|pad| pad.peer_query(&mut query));
    is_answered.then(|| query.context_owned()).flatten()
}

/// Any answer arrives through the element's `set_context`.
fn request(element: &gst::Element, context_type: &str) {
    match ask_downstream(element, context_type) {
        Some(context) => element.set_context(&context),
        None => {
            let message = gst::message::NeedContext::builder(context_type).src(element);
            // An element outside any pipeline has nobody to ask.
            let _ = element.post_message(message.build());
        }
    }
}
