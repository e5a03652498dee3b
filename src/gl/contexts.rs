//! Finding the GL display and context that an element shares with its neighbours and application.

use std::ptr::null_mut;
use std::sync::Mutex;
use std::sync::atomic::{AtomicPtr, Ordering};

use gst::glib;
use gst::glib::translate::{from_glib_full, from_glib_none};
use gst_gl::prelude::*;
use gst_gl::{GLContext, GLDisplay, ffi};

/// `gst_gl_ensure_element_data` takes the addresses of the element's display and application
/// context, and expects `set_context` to fill them in while it runs. So these two are raw pointers,
/// each null or holding a reference.
#[derive(Default)]
pub struct Contexts {
    display: AtomicPtr<ffi::GstGLDisplay>,
    application: AtomicPtr<ffi::GstGLContext>,
    /// Held while the pointers are read or replaced, but never over a query, which calls back.
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    own: Option<GLContext>,
    /// What the pointers held before, kept until `clear` in case GStreamer is still looking at it.
    replaced: Vec<gst::Object>,
}

impl Contexts {
    pub fn current(&self) -> Option<GLContext> {
        self.state.lock().unwrap().own.clone()
    }

    fn shared(&self) -> (Option<GLDisplay>, Option<GLContext>) {
        let _state = self.state.lock().unwrap();
        // SAFETY: each is null or holds a reference, which is not given up while the lock is held.
        unsafe {
            (
                from_glib_none(self.display.load(Ordering::Acquire)),
                from_glib_none(self.application.load(Ordering::Acquire)),
            )
        }
    }

    fn replace<T: ObjectType + IsA<gst::Object>>(
        &self,
        slot: &AtomicPtr<T::GlibType>,
        new: Option<T>,
    ) {
        let mut state = self.state.lock().unwrap();
        let new = new.map_or(null_mut(), |new| std::mem::ManuallyDrop::new(new).as_ptr());
        let old: *mut gst::ffi::GstObject = slot.swap(new, Ordering::AcqRel).cast();
        // SAFETY: the slot was null or held a reference to an object, which is now ours.
        let old: Option<gst::Object> = unsafe { from_glib_full(old) };
        if let Some(old) = old.filter(|old| !state.replaced.contains(old)) {
            state.replaced.push(old);
        }
    }

    /// Not while [`Self::find`] runs.
    pub fn clear(&self) {
        self.replace::<GLDisplay>(&self.display, None);
        self.replace::<GLContext>(&self.application, None);
        let state = std::mem::take(&mut *self.state.lock().unwrap());
        drop(state);
    }

    /// For `set_context`.
    pub fn receive(&self, element: &gst::Element, context: &gst::Context) {
        let (display, application) = gst_gl::functions::gl_handle_set_context(element, context);
        if display.is_some() {
            self.replace(&self.display, display);
        }
        if application.is_some() {
            self.replace(&self.application, application);
        }
    }

    /// Returns whether `query` was a context query that is now answered.
    pub fn answer(&self, element: &gst::Element, query: &mut gst::QueryRef) -> bool {
        let gst::QueryViewMut::Context(query) = query.view_mut() else {
            return false;
        };
        let ((display, application), own) = (self.shared(), self.current());
        gst_gl::functions::gl_handle_context_query(
            element,
            query,
            display.as_ref(),
            own.as_ref(),
            application.as_ref(),
        )
    }

    /// Downstream's context, or else the display's, or else a new one shared with the application.
    pub fn find(&self, element: &gst::Element) -> Result<GLContext, glib::Error> {
        let context = match downstream_context(element).or_else(|| self.current()) {
            Some(context) => context,
            None => self.display_context(element)?,
        };
        self.replace(&self.display, Some(context.display()));
        self.state.lock().unwrap().own = Some(context.clone());
        Ok(context)
    }

    fn display_context(&self, element: &gst::Element) -> Result<GLContext, glib::Error> {
        let had_display = self.shared().0.is_some();
        // SAFETY: both slots outlive the call, as does any object that it reads from them. It
        // stores a reference of its own only in a slot that is null.
        unsafe {
            let (display, application) = (self.display.as_ptr(), self.application.as_ptr());
            ffi::gst_gl_ensure_element_data(element.as_ptr().cast(), display, application);
        }
        // With a display known, that call does not ask for the application's context.
        if had_display && self.shared().1.is_none() {
            let message = gst::message::NeedContext::builder("gst.gl.app_context").src(element);
            let _ = element.post_message(message.build());
        }
        let (display, application) = self.shared();
        context_on(&display.unwrap_or_default(), application.as_ref()).or_else(|error| {
            // On a server with no window system, EGL can still draw off screen.
            let device = GLDisplay::with_type(gst_gl::GLDisplayType::EGL_DEVICE);
            let device = device.filter(|_| application.is_none());
            (device.and_then(|device| context_on(&device, None).ok())).ok_or(error)
        })
    }
}

fn context_on(
    display: &GLDisplay,
    application: Option<&GLContext>,
) -> Result<GLContext, glib::Error> {
    let display = display.object_lock();
    loop {
        let context = match any_context(&display) {
            Some(context) => context,
            None => GLDisplay::create_context(&display, application)?,
        };
        // This fails only if another element has just added one, which the next turn finds.
        if GLDisplay::add_context(&display, &context).is_ok() {
            return Ok(context);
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

fn downstream_context(element: &gst::Element) -> Option<GLContext> {
    let mut context = null_mut();
    // SAFETY: the element is alive, and `context` stays null or is given a reference.
    unsafe {
        ffi::gst_gl_query_local_gl_context(element.as_ptr(), gst::ffi::GST_PAD_SRC, &mut context);
        from_glib_full(context)
    }
}

impl Drop for Contexts {
    fn drop(&mut self) {
        self.clear();
    }
}
