//! Properties that are fields of [`Settings`].

use std::ffi::CString;

use codec::video::{Choice, Settings};
use gst::glib::translate::{IntoGlib, from_glib};
use gst::glib::{self, gobject_ffi};
use gst::prelude::*;

pub struct Property {
    pub spec: glib::ParamSpec,
    pub get: fn(&Settings, &glib::ParamSpec) -> glib::Value,
    pub set: fn(&mut Settings, &glib::Value),
}

/// `property!(FIELD: KIND, nick, blurb, METHODS...)`. Its name and its default are the field's.
macro_rules! property {
    ($field:ident: $kind:ident, $nick:literal, $blurb:expr, $($method:ident($($argument:expr)?)).*) => {
        Property {
            spec: (glib::$kind::builder(&stringify!($field).replace('_', "-")).nick($nick).blurb($blurb))
                .default_value(codec::video::Settings::default().$field)
                $(.$method($($argument)?))*
                .build(),
            get: |settings, _| settings.$field.to_value(),
            set: |settings, value| settings.$field = value.get().expect("type checked upstream"),
        }
    };
    ($field:ident: $type_name:literal, $nick:literal, $blurb:expr, $flag:expr) => {{
        use $crate::elements::base::video_encoder::properties::*;
        let (name, default) = (stringify!($field).replace('_', "-"), codec::video::Settings::default().$field);
        Property {
            spec: choice_spec($type_name, [&name, $nick, $blurb], default, $flag),
            get: |settings, spec| choice_value(settings.$field, spec),
            set: |settings, value| settings.$field = chosen(value),
        }
    }};
}
pub(crate) use property;

pub fn effort() -> Property {
    property!(effort: "GstGpuCodecsEffort", "Effort", "How much time to spend on picture quality", gst::PARAM_FLAG_MUTABLE_PLAYING)
}

pub fn n_threads() -> Property {
    Property {
        spec: crate::elements::base::n_threads_property(),
        get: |settings, _| settings.n_threads.to_value(),
        set: |settings, value| settings.n_threads = value.get().expect("type checked upstream"),
    }
}

fn number_of<T: Choice>(choice: T) -> i32 {
    let entry = T::ALL.iter().find(|entry| entry.0 == choice);
    entry.expect("every value is listed").1
}

pub fn chosen<T: Choice>(value: &glib::Value) -> T {
    let number = glib::EnumValue::from_value(value).map(|(_, value)| value.value());
    let entry = T::ALL.iter().find(|entry| Some(entry.1) == number);
    entry.expect("type checked upstream").0
}

pub fn choice_value<T: Choice>(choice: T, spec: &glib::ParamSpec) -> glib::Value {
    let class = glib::EnumClass::with_type(spec.value_type());
    (class.and_then(|class| class.to_value(number_of(choice))))
        .expect("it was made from these values")
}

/// The codec crate knows nothing of GLib, so its enums are registered here from their tables.
pub fn choice_spec<T: Choice>(
    type_name: &str,
    texts: [&str; 3],
    default: T,
    flag: glib::ParamFlags,
) -> glib::ParamSpec {
    let text = |text: &str| CString::new(text).expect("it has no NUL");
    let lasting = |string| text(string).into_raw().cast_const();
    let register = || {
        let value = |value, value_name, value_nick| gobject_ffi::GEnumValue {
            value,
            value_name,
            value_nick,
        };
        let values = T::ALL
            .iter()
            .map(|&(_, number, nick, meaning)| value(number, lasting(meaning), lasting(nick)));
        let values = Vec::from_iter(values.chain([value(0, std::ptr::null(), std::ptr::null())]));
        // SAFETY: the list ends with an empty value, and neither it nor its strings are ever freed.
        unsafe {
            from_glib(gobject_ffi::g_enum_register_static(
                lasting(type_name),
                values.leak().as_ptr(),
            ))
        }
    };
    let (kind, [name, nick, blurb]) = (
        glib::Type::from_name(type_name).unwrap_or_else(register),
        texts.map(text),
    );
    let flags = (glib::ParamFlags::READWRITE | flag).into_glib();
    // SAFETY: GLib copies the strings, the type is an enum with that default, and the result is floating.
    unsafe {
        let spec = gobject_ffi::g_param_spec_enum(
            name.as_ptr(),
            nick.as_ptr(),
            blurb.as_ptr(),
            kind.into_glib(),
            number_of(default),
            flags,
        );
        glib::translate::from_glib_none(spec)
    }
}
