//! The codecs, without GStreamer. These are not unit tests, since those would compile every SIMD
//! kernel a second time.

mod bcn_decode;
mod bcn_encode;
mod btic4b;
mod btic4b_streams;
mod cgeom;
mod components;
mod container;
mod hap;
mod mesh_files;
mod snappy;
mod support;
mod workers;
