//! The flags and the JSON keys of release bc11e8e. The plugin's tests check the rest of its list.

use crate::support::*;

const RELEASE: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/../../tests/data/release-bc11e8e"
);

fn rows(kind: &str) -> Vec<Vec<String>> {
    let list = std::fs::read_to_string(format!("{RELEASE}/interface.tsv")).unwrap();
    let rows = list
        .lines()
        .filter_map(|row| row.strip_prefix(kind)?.strip_prefix('\t'));
    let rows = Vec::from_iter(rows.map(|row| row.split('\t').map(String::from).collect()));
    assert!(!rows.is_empty());
    rows
}

#[test]
fn flags_keep_their_names_defaults_and_values() {
    let folder = Folder::new("released-flags");
    for row in rows("flag") {
        let [command, flag, default, values] = &row[..] else {
            panic!("{row:?}")
        };
        let help = text(&succeed(&mut folder.command(COMMAND, &format!("{command} -h"))).stdout);
        let help = help.replace("\n          ", " ");
        let is_own = |line: &&str| {
            (line.trim_start().strip_prefix(flag)).is_some_and(|rest| rest.starts_with([' ', '[']))
        };
        let line = help.lines().find(is_own).expect(flag);
        assert!(default == "-" || line.contains(default), "{line}");
        let offered = line.split_once("[possible values: ").unwrap_or_default().1;
        for value in values.split(", ").filter(|value| *value != "-") {
            assert!(
                offered.split([',', ' ', ']']).any(|one| one == value),
                "{line}"
            );
        }
    }
}

#[test]
fn info_says_the_same_of_a_file_that_it_wrote() {
    let folder = Folder::new("released-json");
    folder.write(
        "a.mov",
        std::fs::read(format!("{RELEASE}/converted.mov")).unwrap(),
    );
    let facts = folder.info("a.mov");
    for row in rows("json") {
        assert_eq!(facts[&row[0]].to_string(), row[1], "{}", row[0]);
    }
}
