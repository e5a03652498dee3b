//! From vertices and their replacement codes to primitives.

use std::hint::select_unpredictable;

use super::error::Fault;
use crate::mesh::Primitive;

pub const RESTART_CLOCKWISE: u8 = 0;
pub const RESTART: u8 = 1;
pub const REPLACE_MIDDLE: u8 = 2;
pub const REPLACE_OLDEST: u8 = 3;

/// How a vertex completed a primitive.
#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    First,
    Strip,
    Fan,
}

pub struct Assembly<T> {
    primitive: Primitive,
    /// Oldest, middle and newest. A line is the last two, and a point the last.
    pub corners: [T; 3],
    /// Whether the corners run clockwise.
    pub is_flipped: bool,
    /// Vertices still to come of a restart; -1 before the first.
    missing: i32,
}

impl<T: Copy + Default> Assembly<T> {
    pub fn new(primitive: Primitive) -> Self {
        Self {
            primitive,
            corners: Default::default(),
            is_flipped: false,
            missing: -1,
        }
    }

    #[inline(always)]
    pub fn add(&mut self, vertex: T, code: u8) -> Option<Step> {
        let [oldest, middle, newest] = self.corners;
        if self.missing == 0 && code >= REPLACE_MIDDLE {
            let is_strip = code == REPLACE_OLDEST;
            self.corners = [
                select_unpredictable(is_strip, middle, oldest),
                newest,
                vertex,
            ];
            self.is_flipped ^= is_strip;
            return Some(if is_strip { Step::Strip } else { Step::Fan });
        }
        // The codes of the other vertices of a restart are ignored.
        if self.missing <= 0 {
            (self.is_flipped, self.missing) = (code == RESTART_CLOCKWISE, self.primitive as i32);
        }
        (self.corners, self.missing) = ([middle, newest, vertex], self.missing - 1);
        (self.missing == 0).then_some(Step::First)
    }

    /// The corners, counter-clockwise and with the newest last.
    #[inline(always)]
    pub fn triangle(&self) -> [T; 3] {
        let [oldest, middle, newest] = self.corners;
        [
            select_unpredictable(self.is_flipped, middle, oldest),
            select_unpredictable(self.is_flipped, oldest, middle),
            newest,
        ]
    }

    pub fn check_complete(&self) -> Result<(), Fault> {
        if self.missing <= 0 {
            Ok(())
        } else {
            Err(Fault::IncompletePrimitive)
        }
    }
}
