//! The codes that `cgGetError` returns.

use codec::cgeom;

#[derive(Debug, Clone, Copy)]
pub enum Error {
    InvalidEnum = 0x500,
    InvalidOperation = 0x502,
    OutOfMemory = 0x505,
    DataInconsistent = 0x510,
}

impl From<cgeom::Error> for Error {
    fn from(error: cgeom::Error) -> Self {
        match error {
            cgeom::Error::Instruction {
                fault: cgeom::Fault::Mesh(_),
                ..
            } => Self::OutOfMemory,
            _ => Self::DataInconsistent,
        }
    }
}
