//! The window. The show runs on another thread, since a sink may wait for this one.

use std::sync::mpsc::Sender;

use anyhow::{Context, Result, anyhow, bail};
use winit::application::ApplicationHandler;
use winit::dpi::PhysicalSize;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::keyboard::Key;
use winit::raw_window_handle::{HasWindowHandle, RawWindowHandle};
use winit::window::{Fullscreen, Window, WindowId};

pub enum Event {
    /// With its native handle. It stays open until the show has ended.
    Opened(Result<usize>),
    /// It has this size, and needs drawing.
    Exposed([i32; 2]),
    /// A character in lower case, or a name such as `ArrowLeft`.
    Key(String),
    Message(gst::Message),
}

pub struct App {
    fullscreen: Option<Option<String>>,
    shape: [f64; 2],
    events: Sender<Event>,
    window: Option<Window>,
}

impl App {
    pub fn new(fullscreen: Option<Option<String>>, shape: [f64; 2], events: Sender<Event>) -> Self {
        Self {
            fullscreen,
            shape,
            events,
            window: None,
        }
    }

    pub fn run(mut self, show: impl FnOnce() -> Result<()> + Send) -> Result<()> {
        let event_loop = EventLoop::new().map_err(|error| {
            // It starts with the place in the library's source.
            let text = error.to_string();
            let cause = text.split_once(": ").map_or(&*text, |parts| parts.1);
            anyhow!("cannot open a window: {cause}")
        })?;
        let proxy = event_loop.create_proxy();
        std::thread::scope(|scope| {
            let show = scope.spawn(show);
            let waiter = scope.spawn(move || (show.join(), proxy.send_event(())).0);
            let outcome = event_loop.run_app(&mut self);
            let _ = self.events.send(Event::Key("q".into()));
            let show = waiter.join().flatten().ok();
            show.context("the show has panicked")??;
            outcome.context("the window has failed")
        })
    }

    fn open(&mut self, event_loop: &ActiveEventLoop) -> Result<usize> {
        let scale = (1280.0 / self.shape[0]).min(720.0 / self.shape[1]).min(1.0);
        let size = PhysicalSize::<f64>::from(self.shape.map(|side| (scale * side).max(1.0)));
        let mut wanted = Window::default_attributes().with_inner_size(size);
        if let Some(name) = &self.fullscreen {
            let all = Vec::from_iter(event_loop.available_monitors());
            let names = Vec::from_iter(all.iter().map(|one| one.name().unwrap_or_default()));
            let find = |name: &String| {
                let number = names.iter().position(|one| one == name);
                all.get(number.or(name.parse().ok())?).cloned()
            };
            let usual = event_loop.primary_monitor().or(all.first().cloned());
            let missing = || format!("there is no such monitor among {names:?}");
            let screen = name.as_ref().map_or(usual, find).with_context(missing)?;
            // With no window manager, as on a kiosk, the size and the place are all that counts.
            wanted = wanted.with_inner_size(screen.size());
            wanted = wanted.with_position(screen.position());
            wanted = wanted.with_fullscreen(Some(Fullscreen::Borderless(Some(screen))));
        }
        // Nothing is dropped on this window, and winit panics if COM refuses to register it for that.
        #[cfg(windows)]
        let wanted =
            winit::platform::windows::WindowAttributesExtWindows::with_drag_and_drop(wanted, false);
        let window = event_loop.create_window(wanted.with_title("gpucodecs"))?;
        window.set_cursor_visible(self.fullscreen.is_none());
        Ok(match self.window.insert(window).window_handle()?.as_raw() {
            RawWindowHandle::Xlib(handle) => handle.window as usize,
            RawWindowHandle::Win32(handle) => handle.hwnd.get() as usize,
            RawWindowHandle::AppKit(handle) => handle.ns_view.as_ptr() as usize,
            _ => bail!("GStreamer cannot draw to this kind of window"),
        })
    }
}

impl ApplicationHandler for App {
    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        let opened = self.open(event_loop);
        let _ = self.events.send(Event::Opened(opened));
    }

    /// The show has ended.
    fn user_event(&mut self, event_loop: &ActiveEventLoop, (): ()) {
        event_loop.exit();
    }

    fn window_event(&mut self, _: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        use WindowEvent::*;
        let Some(window) = &self.window else { return };
        let _ = self.events.send(match event {
            CloseRequested | Destroyed => Event::Key("q".into()),
            Resized(_) | RedrawRequested => Event::Exposed(window.inner_size().into()),
            KeyboardInput {
                event,
                is_synthetic,
                ..
            } if event.state.is_pressed() && !is_synthetic => match event.logical_key {
                Key::Character(key) if key.eq_ignore_ascii_case("f") => {
                    let is_full = window.fullscreen().is_none();
                    window.set_cursor_visible(!is_full);
                    return window.set_fullscreen(is_full.then_some(Fullscreen::Borderless(None)));
                }
                Key::Character(key) => Event::Key(key.to_lowercase()),
                Key::Named(key) => Event::Key(format!("{key:?}")),
                _ => return,
            },
            _ => return,
        });
    }
}
