//! Sun compressed geometry, as Java 3D reads and writes it. See `docs/cgeom.md`.
#![forbid(unsafe_code)]

mod assembly;
mod bits;
mod encode;
mod indexed;
mod instructions;
mod normal;
mod tables;
pub mod word_stream;
mod wrappers;

pub use encode::{Fit, Precision, encode};
pub use indexed::decode;
pub use wrappers::{Object, Splitter, Viewport, probe, write_cg_file};

/// Of an object's instructions.
pub const MAX_OBJECT_BYTES: usize = 1 << 30;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The offset is from the start of the object's instructions.
    #[error("{fault}, at bit offset {bit}")]
    Instruction { fault: Fault, bit: usize },
    /// The offset is from the start of the file.
    #[error("{cause}, at bit offset {} of the file", 8 * .byte)]
    Wrapper { cause: String, byte: u64 },
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    #[error("the data is truncated inside an instruction")]
    Truncated,
    #[error("the last primitive is incomplete")]
    IncompletePrimitive,
    #[error("Set Table selects the undefined table 3")]
    UndefinedTable,
    #[error("a {0} tag has an unset or impossible table entry")]
    UnsetEntry(&'static str),
    #[error("a normal falls off the grid")]
    NormalOffGrid,
    #[error(transparent)]
    Mesh(#[from] super::mesh::Error),
}
