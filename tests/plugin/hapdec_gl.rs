//! The decoders' GL output.

use gst_gl::prelude::*;

use crate::support::hap::{caps, ffmpeg_clip, frame_of_each_kind};
use crate::support::pipeline::{Outcome, Running, file, run_on};
use crate::support::*;

fn pipeline_on(display: &gst_gl::GLDisplay, decoder: &str) -> Running {
    let pipeline = Running::new(&format!(
        "appsrc name=source ! {decoder} gpu-decode=always ! video/x-raw(memory:GLMemory) ! appsink name=sink sync=false"
    ));
    let mut context = gst::Context::new(gst_gl::GL_DISPLAY_CONTEXT_TYPE, true);
    context.get_mut().unwrap().set_gl_display(display);
    pipeline.0.set_context(&context);
    pipeline
}

fn context_of(outcome: &Outcome) -> gst_gl::GLContext {
    let buffer = outcome.samples[0].buffer().unwrap();
    buffer
        .meta::<gst_gl::GLSyncMeta>()
        .unwrap()
        .context()
        .clone()
}

#[test]
fn every_texture_on_each_api_looks_as_on_the_cpu() {
    if !has_display() {
        return;
    }
    let (input, frames) = (caps("Hap1", 61, 30), frame_of_each_kind(16 * 8));
    let expected = run_on(&input, frames.clone(), "hapdec ! video/x-raw, format=RGBA")
        .clean()
        .frames();
    for api in [
        gst_gl::GLAPI::OPENGL3,
        gst_gl::GLAPI::OPENGL,
        gst_gl::GLAPI::GLES2,
    ] {
        init();
        // GLX has no GL ES.
        let kind = if api == gst_gl::GLAPI::GLES2 {
            gst_gl::GLDisplayType::EGL
        } else {
            gst_gl::GLDisplayType::X11
        };
        let display = gst_gl::GLDisplay::with_type(kind).unwrap();
        display.filter_gl_api(api);
        let outcome = pipeline_on(&display, "hapdec")
            .feed(&input, frames.clone())
            .finish()
            .clean();
        assert_eq!(context_of(&outcome).gl_api(), api);
        assert_eq!(outcome.samples.len(), expected.len());
        let tolerances = [2, 2, 4, 4, 2, 0, 1, 1];
        for ((found, expected), tolerance) in outcome.frames().iter().zip(&expected).zip(tolerances)
        {
            assert!(largest_difference(found, expected) <= tolerance, "{api:?}");
        }
        let frames = crate::every_block_type::frames(&noise(1, 1 << 19)).map(|(_, frame)| frame);
        let on_cpu = run_on(
            "video/x-btic4b",
            frames.clone(),
            "btic4bdec ! video/x-raw, format=RGBA",
        );
        let on_gpu = pipeline_on(&display, "btic4bdec").feed("video/x-btic4b", frames);
        assert!(
            on_gpu.finish().clean().frames() == on_cpu.clean().frames(),
            "{api:?}"
        );
    }
}

#[test]
fn shares_the_context_of_the_application() {
    if !has_display() {
        return;
    }
    init();
    let display = gst_gl::GLDisplay::new();
    let application = gst_gl::GLContext::new(&display);
    application.create(gst_gl::GLContext::NONE).unwrap();
    let mut context = gst::Context::new("gst.gl.app_context", true);
    context
        .get_mut()
        .unwrap()
        .structure_mut()
        .set("context", &application);
    let pipeline = pipeline_on(&display, "hapdec");
    pipeline.0.set_context(&context);
    let outcome = pipeline
        .feed(&caps("Hap1", 8, 8), frame_of_each_kind(4))
        .finish()
        .clean();
    assert!(context_of(&outcome).can_share(&application));
}

#[test]
fn glimagesink_gets_a_few_textures_over_and_over() {
    if !has_display() {
        return;
    }
    let clip = ffmpeg_clip("glimagesink", "64x64", 50, "");
    let pipeline = Running::new(&format!(
        "{} ! qtdemux ! hapdec name=decoder ! glimagesink sync=false",
        file(&clip)
    ));
    let textures = pipeline.watch_memory("decoder", |memory| {
        (memory.downcast_memory_ref::<gst_gl::GLMemory>()).map(|gl| gl.texture_id())
    });
    pipeline.finish().clean();
    let textures: std::collections::HashSet<_> = textures.try_iter().map(Option::unwrap).collect();
    assert!((1..=5).contains(&textures.len()), "{textures:?}");
}

#[test]
fn says_whether_the_gpu_decodes_and_looks_right_either_way() {
    if !has_display() {
        return;
    }
    let clip = ffmpeg_clip("gl-fallback", "64x48", 3, "-format hap_q");
    let pipeline = format!(
        "{} ! qtdemux ! hapdec ! glupload ! gldownload ! video/x-raw ! fdsink",
        file(&clip)
    );
    for (api, overrides, said) in [
        ("opengl3", "", "bc3-ycocg on the GPU"),
        ("gles2", "", "bc3-ycocg on the GPU"),
        (
            "opengl3",
            "-GL_EXT_texture_compression_s3tc -GL_ANGLE_texture_compression_dxt5",
            "on the CPU: the GL driver lacks S3TC",
        ),
        // Mesa then still lists ANGLE's names, so the upload is tried, but it refuses the format.
        (
            "gles2",
            "-GL_EXT_texture_compression_s3tc",
            "on the CPU: the GL driver failed",
        ),
        ("opengl3", "-GL_ARB_buffer_storage", "bc3-ycocg on the GPU"),
    ] {
        let mut launch = with_plugin("gst-launch-1.0");
        launch.arg("-q").args(pipeline.split(' '));
        launch.envs([
            ("GST_GL_API", api),
            ("GST_GL_PLATFORM", "egl"),
            ("MESA_EXTENSION_OVERRIDE", overrides),
            ("GST_DEBUG", "gpucodecsdec:4"),
        ]);
        let output = output_of(&mut launch);
        assert!(
            String::from_utf8_lossy(&output.stderr).contains(said),
            "{said}"
        );
        assert!(largest_difference(&output.stdout, &ffmpeg_rgba(&clip)) <= 4);
    }
}

#[test]
fn auto_takes_the_cpu_only_where_the_driver_would_emulate() {
    if !has_display() {
        return;
    }
    for (elements, api, said) in [
        (
            "hapenc variant=hap-q-alpha ! hapdec",
            "opengl3",
            "on the GPU",
        ),
        (
            "hapenc ! hapdec gpu-decode=never",
            "opengl3",
            "on the CPU: gpu-decode is never",
        ),
        (
            "hapenc variant=hap-r ! hapdec",
            "opengl3",
            "bc7 on the CPU: llvmpipe",
        ),
        (
            "hapenc variant=hap-r ! hapdec gpu-decode=always",
            "opengl3",
            "bc7 on the GPU",
        ),
        (
            "btic4benc ! btic4bdec",
            "opengl3",
            "BTIC4B on the CPU: llvmpipe",
        ),
        (
            "btic4benc ! btic4bdec gpu-decode=always",
            "opengl3",
            "BTIC4B on the GPU",
        ),
        (
            "btic4benc ! btic4bdec gpu-decode=always",
            "opengl",
            "BTIC4B on the GPU",
        ),
        (
            "btic4benc bit-depth=10 ! btic4bdec gpu-decode=always",
            "gles2",
            "BTIC4B on the GPU",
        ),
    ] {
        let mut launch = gst_launch(&format!(
            "videotestsrc num-buffers=2 ! {elements} ! video/x-raw(memory:GLMemory) ! fakesink"
        ));
        launch.envs([
            ("GST_GL_API", api),
            ("GST_GL_PLATFORM", "egl"),
            ("LIBGL_ALWAYS_SOFTWARE", "1"),
            ("GST_DEBUG", "gpucodecsdec:4"),
        ]);
        let log = String::from_utf8(output_of(&mut launch).stderr).unwrap();
        assert!(log.contains(said), "{elements}: {log}");
    }
}

#[test]
fn deep_streams_keep_their_depth_unless_rgba_is_wanted() {
    if !has_display() {
        return;
    }
    let ramp = (0..70 * 9).flat_map(|at: u16| [20000 + at * 9, 30000 + at * 5, 9000, 65535]);
    let ramp = Vec::from_iter(ramp.flat_map(u16::to_le_bytes));
    for codec in [
        "hapenc variant=hap-hdr ! hapdec",
        "hapenc variant=hap-hdr ! hapdec gpu-decode=always",
        "btic4benc bit-depth=10 ! btic4bdec",
        "btic4benc ! btic4bdec",
    ] {
        let through = |tail: &str| {
            let outcome = run_on(
                &pipeline::raw("RGBA64_LE", 70, 9),
                [ramp.clone()],
                &format!("{codec} ! {tail}"),
            );
            assert_eq!(outcome.error, None);
            outcome
        };
        let samples = |tail: &str| {
            let bytes = through(&format!("{tail} ! video/x-raw,format=RGBA64_LE")).bytes();
            Vec::from_iter(
                bytes
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&pair| u16::from_le_bytes(pair)),
            )
        };
        let (gl, exact) = ("video/x-raw(memory:GLMemory)", samples("identity"));
        // One step of 8 bits is 257.
        for (elements, tolerance) in [
            (format!("{gl},format=ARGB64"), 1),
            (format!("{gl},format=RGB10A2_LE"), 64),
            (format!("glcolorconvert ! {gl},format=RGB10A2_LE"), 64),
        ] {
            let found = samples(&format!(
                "{elements} ! gldownload ! videoconvert dither=none"
            ));
            // `videoconvert` does not widen two bits of alpha to their full range.
            let colours = found
                .iter()
                .zip(&exact)
                .enumerate()
                .filter(|(at, _)| at % 4 < 3);
            let worst = colours.map(|(_, (a, b))| a.abs_diff(*b)).max();
            assert!(
                found.len() == exact.len() && worst <= Some(tolerance),
                "{codec} ! {elements}: {worst:?}"
            );
        }
        assert_eq!(through(&format!("{gl} ! gldownload")).formats(), ["RGBA"]);
    }
}
