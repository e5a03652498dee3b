//! Why an object or a file cannot be decoded.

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
    Mesh(#[from] crate::mesh::Error),
}
