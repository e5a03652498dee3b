//! Generates `docs/reference.md` from the plugin, and fails if that page is stale.

use gst::glib;
use gst::prelude::*;

use crate::support::*;

const UPDATE: &str = "GPUCODECS_UPDATE=1 scripts/test reference";

fn code(words: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    Vec::from_iter(words.into_iter().map(|word| format!("`{word}`"))).join(", ")
}

/// Each media type with its formats. `gst-inspect-1.0` has the other fields.
fn pad(template: &gst::StaticPadTemplate) -> String {
    let (caps, mut kinds) = (template.caps(), Vec::<(String, Vec<String>)>::new());
    for (structure, features) in caps.iter_with_features() {
        let name = match features.to_string().as_str() {
            "memory:SystemMemory" | "ANY" => structure.name().to_string(),
            features => format!("{}({features})", structure.name()),
        };
        if !kinds.iter().any(|kind| kind.0 == name) {
            kinds.push((name.clone(), Vec::new()));
        }
        let known = &mut kinds.iter_mut().find(|kind| kind.0 == name).unwrap().1;
        for value in ["format", "variant", "layout"]
            .iter()
            .filter_map(|field| structure.value(*field).ok())
        {
            let values = value
                .get::<gst::List>()
                .map_or(vec![value.clone()], |list| list.to_vec());
            for format in values.iter().filter_map(|value| value.get::<String>().ok()) {
                if !known.contains(&format) {
                    known.push(format);
                }
            }
        }
    }
    let kinds = kinds
        .iter()
        .enumerate()
        .map(|(at, (name, formats))| match formats {
            _ if formats.is_empty() => format!("`{name}`"),
            _ if at > 0 && *formats == kinds[at - 1].1 => format!("`{name}` (the same formats)"),
            _ => format!("`{name}` ({})", formats.join(", ")),
        });
    let kinds = match template.name_template() {
        _ if caps.is_any() => "anything".into(),
        name if name.starts_with("audio") => "the usual audio formats".into(),
        _ => Vec::from_iter(kinds).join(", "),
    };
    let verb = if template.direction() == gst::PadDirection::Src {
        "gives"
    } else {
        "takes"
    };
    format!("- `{}` {verb} {kinds}.\n", template.name_template())
}

fn property(spec: &glib::ParamSpec) -> String {
    let mut meaning = format!("{}.", spec.blurb().unwrap());
    let is_structure = spec.value_type() == gst::Structure::static_type();
    let default = (!is_structure).then(|| spec.default_value().serialize().ok());
    let mut default = default.flatten().map_or("none".into(), String::from);
    let mut values = spec
        .value_type()
        .name()
        .trim_start_matches('g')
        .replace("GstFraction", "fraction")
        .replace("GstStructure", "structure")
        .replace("chararray", "text");
    if let Some(class) = glib::EnumClass::with_type(spec.value_type()) {
        default = glib::EnumValue::from_value(spec.default_value())
            .unwrap()
            .1
            .nick()
            .into();
        values = code(class.values().iter().map(|value| value.nick()));
        for value in class.values() {
            meaning += &format!("<br>`{}`: {}", value.nick(), value.name());
        }
    } else if let Some(spec) = spec
        .downcast_ref::<glib::ParamSpecUInt>()
        .filter(|spec| spec.maximum() < 1 << 20)
    {
        values = format!("{} to {}", spec.minimum(), spec.maximum());
    } else if let Some(spec) = spec.downcast_ref::<glib::ParamSpecDouble>() {
        default = spec.default_value().to_string();
    }
    if spec.flags().contains(gst::PARAM_FLAG_MUTABLE_PLAYING) {
        values += "; can change while playing";
    }
    format!(
        "| `{}` | {values} | `{default}` | {meaning} |\n",
        spec.name()
    )
}

fn element(factory: &gst::ElementFactory) -> String {
    let (name, description) = (factory.name(), factory.description());
    let mut text = format!(
        "\n## {name}\n\n{description}. Its rank is {}.\n\n",
        factory.rank()
    );
    let mut templates = Vec::from_iter(factory.static_pad_templates());
    templates.retain(|template| template.name_template() != "autoplug_hint");
    templates.sort_by_key(|template| {
        (
            template.direction() == gst::PadDirection::Src,
            template.name_template().to_owned(),
        )
    });
    text.extend(templates.iter().map(pad));
    let inherited = [
        "GstObject",
        "GstBin",
        "GstAggregator",
        "GstBaseParse",
        "GstVideoDecoder",
        "GstVideoEncoder",
    ];
    let specs = factory.create().build().unwrap().list_properties();
    let mut own = Vec::from_iter(
        specs
            .iter()
            .filter(|spec| !inherited.contains(&spec.owner_type().name())),
    );
    own.sort_by_key(|spec| spec.name());
    if !own.is_empty() {
        text += "\n| Property | Values | Default | Meaning |\n|---|---|---|---|\n";
    }
    text.extend(own.into_iter().map(property));
    text
}

#[test]
fn the_element_reference_is_up_to_date() {
    init();
    if gst::version().1 != 22 {
        return say_skipped("the page lists the formats of GStreamer 1.22");
    }
    let features = gst::Registry::get().features_by_plugin("gpucodecs");
    let mut factories: Vec<gst::ElementFactory> = features
        .into_iter()
        .filter_map(|feature| feature.downcast().ok())
        .collect();
    factories.sort_by_key(|factory| factory.name());
    let mut page = format!(
        "<!-- Generated from the plugin by: {UPDATE} -->\n# Element reference\n\n\
         These are the pads and properties of every element on Linux with GStreamer 1.22. `gst-inspect-1.0 NAME` adds the\n\
         properties of the base classes, and [Elements](elements.md) explains how the elements behave.\n"
    );
    page.extend(factories.iter().map(element));
    let path = source_path("docs/reference.md");
    if std::env::var_os("GPUCODECS_UPDATE").is_some() {
        std::fs::write(&path, &page).unwrap();
    }
    assert!(
        std::fs::read_to_string(path).unwrap() == page,
        "docs/reference.md is stale. Run: {UPDATE}"
    );
}
