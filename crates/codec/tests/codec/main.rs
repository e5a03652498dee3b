//! The codecs, without GStreamer. These are not unit tests, since those would compile every SIMD
//! kernel a second time.

mod bcn_decode;
mod bcn_encode;
mod btic4b;
mod btic4b_streams;
mod cgeom;
mod components;
mod container;
mod every_block_type;
mod hap;
mod mesh_files;
mod snappy;
mod support;
mod workers;

// The plugin's tests share `every_block_type`, and know this crate by another name.
use gpucodecs_codec::btic4b as btic4b_codec;
