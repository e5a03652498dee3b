//! The codes that `cgGetError` returns.

#[derive(Debug, Clone, Copy)]
pub enum Error {
    InvalidEnum = 0x500,
    InvalidOperation = 0x502,
    OutOfMemory = 0x505,
    DataInconsistent = 0x510,
}
