//! The window, its keys, and what is in it.

use crate::support::*;

#[test]
fn each_key_does_what_the_manual_says() {
    let stage = Stage::new("keys");
    stage.clip(1, "s=64x64:r=10:d=20", "-c:v hap a.mov");
    stage.clip(2, "s=128x36:r=10:d=20", "-c:v hap -format hap_q b.mov");
    let has_pointer =
        || stage.pixels(std::array::from_fn::<_, 20, _>(|x| [x, 304])) != [[0; 3]; 20];
    assert!(has_pointer());
    let mut player = stage.play("--loop --fullscreen a.mov b.mov");
    let see = |wanted: [usize; 2]| until(|| stage.frame().filter(|&frame| frame == wanted));
    until(|| stage.frame().filter(|&[_, frame]| frame > 2));
    // A square picture has bars at the sides, and a wide one above and below.
    let bars = || {
        stage
            .pixels([[137, 180], [143, 180], [320, 87], [320, 93]])
            .map(|pixel| pixel == [0; 3])
    };
    assert_eq!(bars(), [true, false, false, false]);
    assert!(!has_pointer());
    stage.press("space Right");
    see([2, 0]);
    until(|| (bars() == [false, false, true, false]).then_some(()));
    stage.press("period period period");
    see([2, 3]);
    stage.press("comma");
    see([2, 2]);
    stage.press("Right");
    see([1, 0]);
    stage.press("Left Up Up Up space");
    let [_, frame] = until(|| {
        stage
            .frame()
            .filter(|&[clip, frame]| clip == 2 && frame > 0)
    });
    assert_eq!(frame % 8, 0);
    stage.press("space 1 r n");
    until(|| stage.frame().filter(|&[clip, _]| clip == 1));
    stage.press("space");
    until(|| {
        stage
            .frame()
            .filter(|&[_, frame]| (100..199).contains(&frame))
    });

    let window = stage.window_of(&player);
    let is_full = || {
        String::from_utf8(stage.run("xdotool", &format!("getwindowgeometry {window}")))
            .unwrap()
            .contains("Position: 0,0 ")
    };
    stage.press("f");
    until(|| (!is_full()).then_some(()));
    stage.press("f");
    until(|| is_full().then_some(()));
    stage.press("q");
    assert_eq!(player.end().0, 0);
}

#[test]
fn a_layer_lies_over_clips_of_any_shape_and_ends_with_them() {
    let stage = Stage::new("layers");
    stage.clip(1, "s=128x72:r=10:d=1", "-c:v hap a.mov");
    stage.clip(2, "s=16x32:r=10:d=1.5", "-vf setsar=2 -c:v hap b.mov");
    let top =
        "-vf format=gbrap,geq=r=255:g=255:b=255:a=255*lt(Y\\,8) -c:v hap -format hap_alpha top.mov";
    stage.clip(0, "s=64x36:r=5:d=0.4", top);
    let mut player = stage.play("--fullscreen --stats --layer top.mov a.mov b.mov");
    for clip in [1, 2] {
        until(|| {
            stage
                .frame()
                .filter(|frame| frame[0] == clip && frame[1] > 1)
        });
        let [above, side, inside] = stage.pixels([[320, 20], [130, 180], [150, 180]]);
        assert_eq!(
            (above, side == [0; 3], inside == [0; 3]),
            ([255; 3], clip == 2, false)
        );
    }
    let (status, [printed, _]) = player.end();
    assert!(
        status == 0 && printed.contains("layer 1: shown") && printed.contains("on the GPU"),
        "{printed}"
    );
}
