//! What an element tells the registry: its names, debug category, pads and type finders.

use std::sync::{LazyLock, RwLock};

use gst::glib;
use gst::prelude::*;

use super::errors::guarded;

/// The `metadata` and `pad_templates` of an `ElementImpl`.
macro_rules! describe {
    ($name:expr, $class:expr, $description:expr, $templates:expr) => {
        fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
            use gst::subclass::ElementMetadata;
            const AUTHOR: &str = "The gst-plugin-gpucodecs developers";
            static METADATA: std::sync::LazyLock<ElementMetadata> =
                std::sync::LazyLock::new(|| {
                    ElementMetadata::new($name, $class, $description, AUTHOR)
                });
            Some(&METADATA)
        }

        fn pad_templates() -> &'static [gst::PadTemplate] {
            static TEMPLATES: std::sync::LazyLock<Vec<gst::PadTemplate>> =
                std::sync::LazyLock::new(|| $templates);
            &TEMPLATES
        }
    };
}
pub(crate) use describe;

/// Registers an element, and a debug category of the same name.
pub fn register<T: IsA<gst::Element>>(
    plugin: &gst::Plugin,
    name: &str,
    rank: gst::Rank,
) -> Result<(), glib::BoolError> {
    let description = format!("The {name} element");
    let category = gst::DebugCategory::new(name, gst::DebugColorFlags::empty(), Some(&description));
    (CATEGORIES.write().unwrap()).push((T::static_type(), category));
    gst::Element::register(Some(plugin), name, rank, T::static_type())
}

/// By type, so that code which several elements share logs under each one's own name.
static CATEGORIES: RwLock<Vec<(glib::Type, gst::DebugCategory)>> = RwLock::new(Vec::new());

/// The debug category that [`register`] made for this element.
pub fn category_of(element: &impl IsA<gst::Element>) -> gst::DebugCategory {
    let categories = CATEGORIES.read().unwrap();
    let own = categories
        .iter()
        .find(|(type_, _)| *type_ == element.type_());
    own.map_or_else(|| *gst::CAT_RUST, |(_, category)| *category)
}

/// `log!(info, self, ...)` logs for an element's implementation, in the element's own category.
macro_rules! log {
    ($level:ident, $imp:expr, $($message:tt)*) => {
        gst::$level!(
            $crate::elements::base::registry::category_of(&*$imp.obj()),
            imp = $imp,
            $($message)*
        )
    };
}
pub(crate) use log;

/// The decisions of every decoder, under the one name that the manual gives for troubleshooting.
pub static SHARED_CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    let description = Some("Output of the gpucodecs video decoders");
    gst::DebugCategory::new("gpucodecsdec", gst::DebugColorFlags::empty(), description)
});

/// Logs a decision in the element's own category and in [`SHARED_CAT`].
macro_rules! decision {
    ($level:ident, $decoder:expr, $($message:tt)*) => {
        for category in [
            $crate::elements::base::registry::category_of($decoder),
            *$crate::elements::base::registry::SHARED_CAT,
        ] {
            gst::$level!(category, obj = $decoder, $($message)*);
        }
    };
}
pub(crate) use decision;

pub fn sink(name: &str, presence: gst::PadPresence, caps: &gst::Caps) -> gst::PadTemplate {
    gst::PadTemplate::new(name, gst::PadDirection::Sink, presence, caps).expect("the name suits")
}

pub fn src(name: &str, presence: gst::PadPresence, caps: &gst::Caps) -> gst::PadTemplate {
    gst::PadTemplate::new(name, gst::PadDirection::Src, presence, caps).expect("the name suits")
}

/// The two pads of a filter.
pub fn sink_and_src(input: &gst::Caps, output: &gst::Caps) -> Vec<gst::PadTemplate> {
    use gst::PadPresence::Always;
    vec![sink("sink", Always, input), src("src", Always, output)]
}

pub struct TypeFinder<'a> {
    pub name: &'a str,
    pub rank: gst::Rank,
    pub extensions: &'a str,
    pub caps: gst::Caps,
    pub certainty: gst::TypeFindProbability,
}

impl TypeFinder<'_> {
    pub fn register(
        self,
        plugin: &gst::Plugin,
        recognises: impl Fn(&mut gst::TypeFind) -> bool + Send + Sync + 'static,
    ) -> Result<(), glib::BoolError> {
        let (caps, certainty) = (self.caps.clone(), self.certainty);
        let find_type = move |find: &mut gst::TypeFind| {
            if guarded(|| recognises(find)) == Some(true) {
                find.suggest(certainty, &caps);
            }
        };
        gst::TypeFind::register(
            Some(plugin),
            self.name,
            self.rank,
            Some(self.extensions),
            Some(&self.caps),
            find_type,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_type_finder_that_panics_finds_nothing() {
        gst::init().unwrap();
        crate::plugin_register_static().unwrap();
        let caps = gst::Caps::new_empty_simple("application/x-panic");
        let finder = TypeFinder {
            name: "panics",
            rank: gst::Rank::PRIMARY,
            extensions: "",
            caps: caps.clone(),
            certainty: gst::TypeFindProbability::Maximum,
        };
        let plugin = gst::Registry::get().find_plugin("gpucodecs").unwrap();
        finder
            .register(&plugin, |find| find.peek(0, 1).unwrap() == b"!")
            .unwrap();
        assert_eq!(gst::SliceTypeFind::type_find("!").1, Some(caps));
        assert_eq!(gst::SliceTypeFind::type_find("").1, None);
    }
}
