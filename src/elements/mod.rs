//! The elements, by format.

mod base;
mod btic4b;
mod geometry;
mod hap;

pub fn register(plugin: &gst::Plugin) -> Result<(), gst::glib::BoolError> {
    btic4b::register(plugin)?;
    geometry::register(plugin)?;
    hap::register(plugin)?;
    Ok(())
}
