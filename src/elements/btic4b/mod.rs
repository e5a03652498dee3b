//! The BTIC4B elements.

mod bmpmux;
mod bmpparse;
mod dec;
mod enc;

pub fn register(plugin: &gst::Plugin) -> Result<(), gst::glib::BoolError> {
    bmpmux::register(plugin)?;
    bmpparse::register(plugin)?;
    dec::register(plugin)?;
    enc::register(plugin)?;
    Ok(())
}
