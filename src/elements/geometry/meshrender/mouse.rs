//! Turning navigation events into moves of the camera.

use gst_video::NavigationEvent;

const DEGREES_PER_PIXEL: f64 = 0.4;
const ZOOM_PER_NOTCH: f64 = 1.1;

pub enum Move {
    /// In degrees.
    Orbit {
        azimuth: f64,
        elevation: f64,
    },
    Zoom(f64),
}

#[derive(Default)]
pub struct Mouse {
    held_at: Option<[f64; 2]>,
}

impl Mouse {
    pub fn is_held(&self) -> bool {
        self.held_at.is_some()
    }

    pub fn follow(&mut self, event: &NavigationEvent) -> Option<Move> {
        match *event {
            NavigationEvent::MouseButtonPress {
                button: 1, x, y, ..
            } => self.held_at = Some([x, y]),
            NavigationEvent::MouseButtonRelease { button: 1, .. } => self.held_at = None,
            // X11 sends the wheel as buttons.
            NavigationEvent::MouseButtonPress { button: 4, .. } => {
                return Some(Move::Zoom(ZOOM_PER_NOTCH));
            }
            NavigationEvent::MouseButtonPress { button: 5, .. } => {
                return Some(Move::Zoom(1.0 / ZOOM_PER_NOTCH));
            }
            NavigationEvent::MouseScroll { delta_y, .. } if delta_y != 0.0 => {
                return Some(Move::Zoom(ZOOM_PER_NOTCH.powf(delta_y.signum())));
            }
            NavigationEvent::MouseMove { x, y, .. } => {
                let [from_x, from_y] = std::mem::replace(self.held_at.as_mut()?, [x, y]);
                return Some(Move::Orbit {
                    azimuth: (from_x - x) * DEGREES_PER_PIXEL,
                    elevation: (y - from_y) * DEGREES_PER_PIXEL,
                });
            }
            _ => {}
        }
        None
    }
}
