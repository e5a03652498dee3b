//! The elements, driven through real pipelines. One program, so that it is linked once.

mod btic4bdec;
mod btic4benc;
mod cgeomdec;
mod cgeomenc;
mod containers;
mod encoder_input;
#[path = "../../crates/codec/tests/codec/every_block_type.rs"]
mod every_block_type;
mod geometry_playback;
mod hap_conformance;
mod hapavimux;
mod hapdec;
#[cfg(all(windows, feature = "d3d12"))]
mod hapdec_d3d12;
#[cfg(feature = "gl")]
mod hapdec_gl;
mod hapdec_memory;
mod hapenc;
mod hapsrc;
mod hapsrc_audio;
#[cfg(target_os = "linux")]
mod hapsrc_disk;
mod index;
mod interruptions;
mod large_frames;
mod leaks;
mod like_stock;
mod limits;
mod logging;
#[cfg(unix)]
mod manual;
mod mesh_files;
#[cfg(feature = "gl")]
mod meshrender;
mod playback;
mod recipes;
#[cfg(all(target_os = "linux", feature = "gl"))]
mod reference;
mod release;
mod seeking;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod soak;
mod support;
mod threading;

use codec::btic4b as btic4b_codec;
