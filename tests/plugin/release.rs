//! What each release promised: its interface, and that the files it wrote open.
//!
//! The lists in `tests/data/release-*` were taken from those builds and never change. A later
//! version may add to the interface, so these tests ask only that each released item is still there.

use std::path::PathBuf;

use gst::glib;
use gst::glib::translate::ToGlibPtrMut;
use gst::prelude::*;

use crate::support::pipeline::{file, run};
use crate::support::*;

/// The rows of every release's list of that name, each with its folder.
fn lines(name: &str) -> Vec<(PathBuf, Vec<String>)> {
    let rows = ["0.1.0", "bc11e8e"].map(|release| {
        let folder = source_path(&format!("tests/data/release-{release}"));
        let text = std::fs::read_to_string(folder.join(name)).unwrap();
        let cells = |line: &str| (folder.clone(), line.split('\t').map(String::from).collect());
        Vec::from_iter(text.lines().map(cells))
    });
    rows.concat()
}

/// The rows of `interface.tsv` that start with `kind`, without that first cell.
fn interface<const N: usize>(kind: &str) -> Vec<[String; N]> {
    init();
    let rows = lines("interface.tsv").into_iter().map(|(_, row)| row);
    let rows: Vec<_> = rows
        .filter(|row| row[0] == kind)
        .filter(|row| cfg!(feature = "gl") || !row.concat().contains("GLMemory"))
        .filter(|row| cfg!(feature = "gl") || !["meshrender", "cgeomvideodec"].contains(&&*row[1]))
        .map(|row| row[1..].to_vec().try_into().unwrap())
        .collect();
    assert!(!rows.is_empty());
    rows
}

fn make(name: &str) -> gst::Element {
    gst::ElementFactory::make(name).build().unwrap()
}

#[test]
fn elements_keep_their_rank_class_and_base_types() {
    for [name, rank, class, types] in interface("element") {
        let element = make(&name);
        let factory = element.factory().unwrap();
        // `decodebin` now goes on to `meshrender` where it used to fail.
        let rank = if name == "meshrender" { "64" } else { &rank };
        assert_eq!(i32::from(factory.rank()).to_string(), rank, "{name}");
        assert!(factory.klass().ends_with(&class), "{name}");
        for base in types.split(',') {
            let is_a = glib::Type::from_name(base).is_some_and(|base| element.type_().is_a(base));
            assert!(is_a, "{name} is no longer a {base}");
        }
    }
}

#[test]
fn pads_keep_their_caps() {
    for [name, pad, direction, presence, caps] in interface("pad") {
        let template = make(&name).pad_template(&pad).expect(&pad);
        let kind = format!("{:?} {:?}", template.direction(), template.presence());
        assert_eq!(kind.to_lowercase(), format!("{direction} {presence}"));
        let caps: gst::Caps = caps.parse().unwrap();
        assert!(caps.is_subset(template.caps()), "{name}.{pad} lost {caps}");
    }
}

#[test]
fn properties_keep_their_type_access_default_and_range() {
    for [name, property, type_name, access, default, least, most] in interface("property") {
        let (element, what) = (make(&name), format!("{name} {property}"));
        let spec = element.find_property(&property).expect(&what);
        assert_eq!(spec.value_type().name(), type_name, "{what}");
        for (letter, flag) in [
            ('r', glib::ParamFlags::READABLE),
            ('w', glib::ParamFlags::WRITABLE),
            ('p', gst::PARAM_FLAG_MUTABLE_PLAYING),
        ] {
            assert!(
                !access.contains(letter) || spec.flags().contains(flag),
                "{what} lost {flag:?}"
            );
        }
        let parse = |text: &str| match text {
            "NULL" => None::<String>.to_value(),
            _ => glib::Value::deserialize(text, spec.value_type()).unwrap(),
        };
        let text = |value: &glib::Value| format!("{value:?}");
        assert_eq!(text(spec.default_value()), text(&parse(&default)), "{what}");
        for limit in [least, most].iter().filter(|limit| *limit != "-") {
            // SAFETY: both are alive, and the value has the property's type.
            let is_out_of_range = unsafe {
                glib::gobject_ffi::g_param_value_validate(
                    spec.as_ptr(),
                    parse(limit).to_glib_none_mut().0,
                )
            };
            assert_eq!(is_out_of_range, 0, "{what} no longer takes {limit}");
        }
    }
}

#[test]
fn enums_keep_their_numbers_and_nicks() {
    for [name, property, number, nick] in interface("enum") {
        let spec = make(&name).find_property(&property).unwrap();
        let class = glib::EnumClass::with_type(spec.value_type()).unwrap();
        let value = class.value_by_nick(&nick).map(|value| value.value());
        assert_eq!(value, number.parse().ok(), "{name} {property}={nick}");
    }
}

#[test]
fn type_finders_keep_their_caps_and_extensions() {
    for [name, rank, extensions, caps] in interface("typefind") {
        let factory = gst::Registry::get().lookup_feature(&name).expect(&name);
        let factory: gst::TypeFindFactory = factory.downcast().unwrap();
        assert_eq!(i32::from(factory.rank()).to_string(), rank, "{name}");
        assert!((caps.parse::<gst::Caps>().unwrap()).is_subset(&factory.caps().unwrap()));
        for extension in extensions.split(',') {
            assert!(factory.extensions().iter().any(|known| known == extension));
        }
    }
}

/// The compiler refuses a declaration that differs from the header's, and the linker a function
/// that the plugin does not export.
#[test]
fn the_c_api_keeps_its_constants_types_and_functions() {
    let mut program = String::from("#include <cgeom.h>\n");
    for [name, value] in interface("c-constant") {
        program += &format!("_Static_assert({name} == {value}, \"{name}\");\n");
    }
    for [name, definition] in interface("c-type") {
        program += &format!("typedef {definition} {name};\n");
    }
    for [name, prototype] in interface("c-function") {
        program += &format!("void (*use_{name})(void) = (void (*)(void)){name};\n{prototype}\n");
    }
    let path = scratch("released-c-api").join("api.c");
    std::fs::write(&path, program + "int main(void) { return 0; }\n").unwrap();
    output_of(&mut c_program(
        &path,
        &["-std=c11", "-lgstgpucodecs"],
        &path.with_extension(""),
    ));
}

/// What each script does with them is tested in `recipes.rs`.
#[test]
fn scripts_keep_their_arguments() {
    for [script, arguments] in interface("script") {
        let text = std::fs::read_to_string(source_path(&script)).expect(&script);
        let usage = text.split_once(&format!("Usage: {script}"));
        let usage = usage.and_then(|(_, rest)| rest.lines().next());
        let mut offered = usage.unwrap_or_default().split(' ');
        for argument in arguments.split(' ').filter(|argument| *argument != "-") {
            assert!(
                offered.any(|word| word == argument),
                "{script} lost {argument}"
            );
        }
    }
}

#[test]
fn the_files_that_it_wrote_decode_to_the_same_bytes() {
    for (folder, row) in lines("files.tsv") {
        let [name, elements, hash] = &row[..] else {
            panic!("{row:?}");
        };
        let outcome = run(&format!("{} ! {elements}", file(&folder.join(name)))).clean();
        assert_eq!(sha256(&outcome.bytes()), *hash, "{name} ! {elements}");
    }
}
