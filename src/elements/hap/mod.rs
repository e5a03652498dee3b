//! The Hap elements.

mod dec;
mod demux;
mod enc;
mod mux;
mod src;
mod track_caps;

pub fn register(plugin: &gst::Plugin) -> Result<(), gst::glib::BoolError> {
    dec::register(plugin)?;
    demux::register(plugin)?;
    enc::register(plugin)?;
    mux::register(plugin)?;
    src::register(plugin)?;
    Ok(())
}
