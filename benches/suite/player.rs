//! `gpucodecs play` beside the same layers in `gst-launch-1.0`.

use crate::measure::{command, ffmpeg, launch, output, process, race};
use crate::quality::Pictures;
use crate::report::Table;

const LAYERS: usize = 8;
const FRAMES: usize = 600;

pub fn beside_gst_launch() -> Table {
    let source = Pictures::footage().at_1080p().source();
    output(&mut launch(&format!(
        "{source} framerate=60/1 ! hapenc variant=hap ! qtmux ! filesink location=once.mov"
    )));
    output(&mut ffmpeg(&format!(
        "-stream_loop -1 -i once.mov -frames:v {FRAMES} -c copy layer.mov"
    )));
    let layers = " --layer layer.mov".repeat(LAYERS - 1);
    let branches = " hapsrc location=layer.mov ! hapdec ! mix.".repeat(LAYERS);
    let mut commands = [
        command(&format!(
            "../../release/gpucodecs play --stats layer.mov{layers}"
        )),
        launch(&format!(
            "glvideomixer name=mix background=black ! glimagesink{branches}"
        )),
    ];
    for command in &mut commands {
        command.env("GALLIUM_NOOP", "1");
    }
    let printed = String::from_utf8(output(&mut commands[0])).unwrap();
    let [ours, theirs] = race(commands.map(process));
    let mut table =
        Table::new("`gst-launch-1.0`, share of one core | The player takes | Its frames");
    table.row(format!(
        "{:.0}% | **{:.2}x** | {}",
        100.0 * theirs.cpu * 60.0 / FRAMES as f64,
        ours.cpu / theirs.cpu,
        printed.lines().last().unwrap()
    ));
    table
}
