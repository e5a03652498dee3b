//! Primitive assembly from generalized triangle strips, and from their equivalents for lines and
//! points.
//!
//! Each vertex has a replacement code (`rep` in Sun's specification). It restarts the strip, or
//! replaces one corner of the last triangle: the oldest, as in a strip, or the middle one, as in a
//! fan.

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

pub struct Assembler<T> {
    primitive: Primitive,
    /// The oldest, middle and newest vertices. A line uses the last two, and a point the last.
    pub corners: [T; 3],
    /// Whether the corners run clockwise.
    pub is_flipped: bool,
    /// The vertices still needed to complete a restart, or -1 before the first vertex.
    restart_remaining: i32,
}

impl<T: Copy + Default> Assembler<T> {
    pub fn new(primitive: Primitive) -> Self {
        Self {
            primitive,
            corners: Default::default(),
            is_flipped: false,
            restart_remaining: -1,
        }
    }

    #[inline(always)]
    pub fn add(&mut self, vertex: T, code: u8) -> Option<Step> {
        let [oldest, middle, newest] = self.corners;
        if self.restart_remaining == 0 && code >= REPLACE_MIDDLE {
            let is_strip = code == REPLACE_OLDEST;
            self.corners = [
                select_unpredictable(is_strip, middle, oldest),
                newest,
                vertex,
            ];
            self.is_flipped ^= is_strip;
            return Some(if is_strip { Step::Strip } else { Step::Fan });
        }
        // As in Java 3D, only the first vertex of a restart has its code obeyed.
        if self.restart_remaining <= 0 {
            (self.is_flipped, self.restart_remaining) =
                (code == RESTART_CLOCKWISE, self.primitive as i32);
        }
        (self.corners, self.restart_remaining) =
            ([middle, newest, vertex], self.restart_remaining - 1);
        (self.restart_remaining == 0).then_some(Step::First)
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
        if self.restart_remaining <= 0 {
            Ok(())
        } else {
            Err(Fault::IncompletePrimitive)
        }
    }
}
