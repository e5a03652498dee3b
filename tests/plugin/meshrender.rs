//! `meshrender`, by the pictures that it makes.

use gst::prelude::*;
use gst_video::NavigationEvent;

use crate::support::geometry::*;
use crate::support::pipeline::{PATIENCE, Running, bytes, raw, run_on, timed};
use crate::support::*;

const SIDE: usize = 96;
const FRONT: &str = "azimuth=0 elevation=0 background=0xFF000000";

/// The parts become one still scene, or with a frame rate an animation.
fn pipeline(framerate: &str, properties: &str) -> String {
    format!(
        "cgeomenc container=cg ! cgeomparse framerate={framerate} ! cgeomdec ! meshrender name=render {properties} ! {}",
        raw("RGBA", SIDE, SIDE)
    )
}

fn render(parts: &[Geometry], properties: &str) -> Vec<Vec<u8>> {
    run_on(
        INDEXED,
        parts.iter().map(Geometry::to_bytes),
        &pipeline("0/1", properties),
    )
    .clean()
    .frames()
}

/// Which of red, green and blue are lit, as bits.
fn lit(picture: &[u8], x: usize, y: usize) -> u8 {
    picture[(y * SIDE + x) * 4..][..3]
        .iter()
        .fold(0, |bits, &value| bits << 1 | u8::from(value > 80))
}

fn patch([x, y, z]: [f32; 3], colour: [f32; 4]) -> Geometry {
    let positions = vec![
        [x - 0.3, y - 0.3, z],
        [x + 0.3, y - 0.3, z],
        [x + 0.3, y + 0.3, z],
        [x - 0.3, y + 0.3, z],
    ];
    Geometry {
        corners: 3,
        positions,
        colours: vec![colour; 4],
        indices: vec![0, 1, 2, 0, 2, 3],
        ..Geometry::default()
    }
}

#[test]
fn the_picture_is_upright_and_near_things_hide_far_ones() {
    if !has_display() {
        return;
    }
    let [red, green, blue] =
        [0, 1, 2].map(|channel| std::array::from_fn(|at| f32::from(at == channel || at == 3)));
    let parts = [
        patch([-0.5, 0.5, 0.05], red),
        patch([-0.5, 0.5, -0.05], blue),
        patch([0.5, -0.5, 0.0], green),
    ];
    let front = &render(&parts, &format!("{FRONT} num-buffers=1"))[0];
    assert_eq!(
        [(28, 28), (68, 28), (28, 68), (68, 68)].map(|(x, y)| lit(front, x, y)),
        [4, 0, 0, 2]
    );
    // Half a turn on, the back is seen.
    let turning = render(&parts, &format!("{FRONT} num-buffers=3 turntable=2250"));
    assert_eq!(
        [(68, 28), (28, 68)].map(|(x, y)| lit(&turning[2], x, y)),
        [1, 2]
    );
}

#[test]
fn points_lines_and_surfaces_are_drawn_and_framed() {
    if !has_display() {
        return;
    }
    let covered = [1, 2, 3].map(|corners| {
        let picture = &render(
            &[Geometry::torus(12, 5).with_corners(corners)],
            &format!("{FRONT} num-buffers=1"),
        )[0];
        let columns: Vec<_> = (0..SIDE * SIDE)
            .filter(|at| picture[4 * at + 2] > 10)
            .map(|at| at % SIDE)
            .collect();
        assert!(
            (1..10).contains(columns.iter().min().unwrap())
                && (86..95).contains(columns.iter().max().unwrap())
        );
        columns.len()
    });
    assert!(covered[0] > 100 && covered.is_sorted(), "{covered:?}");
}

#[test]
fn an_animation_shows_each_scene_for_its_time_and_ends() {
    if !has_display() {
        return;
    }
    let parts = [[1.0, 0.0, 0.0, 1.0], [0.0, 1.0, 0.0, 1.0]]
        .map(|colour| patch([0.0; 3], colour).to_bytes());
    let outcome = run_on(INDEXED, parts, &pipeline("25/3", FRONT)).clean();
    assert!(
        outcome
            .frames()
            .iter()
            .map(|picture| lit(picture, 48, 48))
            .eq([4, 4, 4, 2, 2, 2])
    );
    assert_eq!(
        outcome.samples[5]
            .buffer()
            .unwrap()
            .pts()
            .unwrap()
            .mseconds(),
        200
    );
}

#[test]
fn dragging_orbits() {
    if !has_display() {
        return;
    }
    let description = format!(
        "appsrc name=source ! {} ! appsink name=sink max-buffers=1 sync=false",
        pipeline("0/1", "turntable=0")
    );
    let running = Running::new(&description).feed(INDEXED, [Geometry::torus(12, 5).to_bytes()]);
    running.0.set_state(gst::State::Playing).unwrap();
    let sink: gst_app::AppSink = running.element("sink");
    let later = || {
        std::iter::repeat_with(|| bytes(&sink.try_pull_sample(PATIENCE).unwrap()))
            .nth(4)
            .unwrap()
    };
    let before = later();
    let send = |event: NavigationEvent| {
        assert!(sink.static_pad("sink").unwrap().push_event(event.build()))
    };
    send(NavigationEvent::new_mouse_move(50.0, 50.0));
    assert!(later() == before);
    send(NavigationEvent::new_mouse_button_press(1, 10.0, 10.0));
    send(NavigationEvent::new_mouse_move(60.0, 35.0));
    assert!(later() != before);
    let render: gst::Element = running.element("render");
    assert_eq!(
        ["azimuth", "elevation"].map(|name| render.property::<f64>(name)),
        [10.0, 30.0]
    );
}

fn lit_pixels(picture: &[u8]) -> Vec<usize> {
    Vec::from_iter((0..picture.len() / 4).filter(|at| picture[4 * at + 2] > 10))
}

#[test]
fn points_have_their_size_and_dim_with_distance() {
    if !has_display() {
        return;
    }
    let cloud = Geometry {
        corners: 1,
        positions: vec![[-0.5, 0.0, 0.5], [0.5, 0.0, -0.5]],
        indices: vec![0, 1],
        ..Geometry::default()
    };
    let [small, large] = [4, 12].map(|size| {
        let properties = format!("{FRONT} num-buffers=1 point-size={size}");
        render(std::slice::from_ref(&cloud), &properties).remove(0)
    });
    assert!((24..=50).contains(&lit_pixels(&small).len()));
    assert!((220..=338).contains(&lit_pixels(&large).len()));
    let brightest = |half| {
        let pixels = lit_pixels(&large)
            .into_iter()
            .filter(|at| at % SIDE / (SIDE / 2) == half);
        pixels.map(|at| large[4 * at]).max().unwrap()
    };
    assert!(brightest(0) > 240 && brightest(1) < 90);
}

#[test]
fn a_long_model_fills_a_wide_picture_and_stays_in_it() {
    if !has_display() {
        return;
    }
    let mut rod = Geometry::torus(24, 6);
    rod.positions
        .iter_mut()
        .for_each(|[_, y, z]| (*y, *z) = (*y / 10.0, *z / 10.0));
    let elements = format!(
        "meshrender {FRONT} num-buffers=25 turntable=180 ! {}",
        raw("RGBA", 300, 60)
    );
    let frames = run_on(
        INDEXED,
        [rod.to_bytes()],
        &format!("cgeomenc ! cgeomparse ! cgeomdec ! {elements}"),
    );
    let columns = Vec::from_iter(
        frames
            .clean()
            .frames()
            .iter()
            .flat_map(|frame| lit_pixels(frame))
            .map(|at| at % 300),
    );
    assert!((1..20).contains(columns.iter().min().unwrap()));
    assert!((280..299).contains(columns.iter().max().unwrap()));
}

#[test]
fn a_gap_prolongs_the_scene() {
    if !has_display() {
        return;
    }
    init();
    let mut harness = gst_check::Harness::new_parse(&format!(
        "cgeomenc ! cgeomdec ! meshrender {FRONT} ! {} ! identity",
        raw("RGBA", SIDE, SIDE)
    ));
    harness.set_src_caps_str(INDEXED);
    let period = gst::ClockTime::from_mseconds(40);
    let scene = |colour, number| timed(patch([0.0; 3], colour).to_bytes(), number);
    harness.push(scene([1.0, 0.0, 0.0, 1.0], 0)).unwrap();
    assert!(harness.push_event(gst::event::Gap::new(period, period * 2)));
    harness.push(scene([0.0, 1.0, 0.0, 1.0], 3)).unwrap();
    assert!(harness.push_event(gst::event::Eos::new()));
    let shown = [(); 4].map(|()| lit(&harness.pull().unwrap().map_readable().unwrap(), 48, 48));
    assert_eq!(shown, [4, 4, 4, 2]);
}
