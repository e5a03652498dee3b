//! Takes Hap frames from `appsink` still compressed, and draws them with its own OpenGL code.
//! It draws off screen, and saves the last frame.
//!
//! `cargo run --release --example own_renderer -- FILE OUTPUT.ppm`

use std::io::Write;

use glow::HasContext;
use gst_gl::prelude::*;

type Error = Box<dyn std::error::Error + Send + Sync>;

const VERTEX: &str = "#version 150
void main() { gl_Position = vec4(gl_VertexID % 2 * 4 - 1, gl_VertexID / 2 * 4 - 1, 0, 1); }";
const FRAGMENT: &str = "#version 150
uniform sampler2D frame;
uniform bool is_ycocg;
out vec4 colour;
void main() {
    colour = texelFetch(frame, ivec2(gl_FragCoord.xy), 0);
    if (is_ycocg) {
        vec2 c = (colour.rg - 128.0 / 255.0) / (colour.b * 255.0 / 8.0 + 1.0);
        colour = vec4(colour.a + c.x - c.y, colour.a + c.y, colour.a - c.x - c.y, 1);
    }
}";

fn main() -> Result<(), Error> {
    let [_, input, output] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: own_renderer FILE OUTPUT.ppm".into());
    };
    gst::init()?;
    gstgpucodecs::plugin_register_static()?;
    let pipeline = gst::parse::launch(
        "filesrc name=file ! parsebin ! hapdec ! video/x-texture, format={bc1, bc3, bc3-ycocg, bc7} ! appsink name=sink max-buffers=2",
    )?;
    let child = |name| {
        pipeline
            .downcast_ref::<gst::Bin>()
            .and_then(|bin| bin.by_name(name))
            .ok_or("no such element")
    };
    child("file")?.set_property("location", input);
    let sink: gst_app::AppSink = child("sink")?.downcast().map_err(|_| "not an appsink")?;

    // An application would have a context from its own toolkit: the pipeline never sees this one.
    let context = gst_gl::GLContext::new(&gst_gl::GLDisplay::new());
    context.create(gst_gl::GLContext::NONE)?;
    pipeline.set_state(gst::State::Playing)?;
    let bus = pipeline.bus().ok_or("no bus")?;
    let mut picture = Err("nothing was drawn".into());
    context.thread_add(|context| picture = render(context, &sink, &bus));
    pipeline.set_state(gst::State::Null)?;
    let picture = picture?;
    Ok(std::fs::File::create_new(output)?.write_all(&picture)?)
}

/// Returns the last frame as a PPM file.
fn render(
    context: &gst_gl::GLContext,
    sink: &gst_app::AppSink,
    bus: &gst::Bus,
) -> Result<Vec<u8>, Error> {
    // SAFETY: the context is current on this thread, and the addresses are its own.
    let gl = unsafe {
        glow::Context::from_loader_function(|name| context.proc_address(name) as *const _)
    };
    let program = set_up(&gl)?;
    let mut size = [0; 2];
    while !sink.is_eos() {
        if let Some(message) = bus.pop_filtered(&[gst::MessageType::Error])
            && let gst::MessageView::Error(error) = message.view()
        {
            return Err(error.error().into());
        }
        if let Some(sample) = sink.try_pull_sample(gst::ClockTime::from_mseconds(100)) {
            draw(&gl, program, &sample, &mut size)?;
        }
    }
    let [width, height] = size;
    let mut pixels = vec![0; width as usize * height as usize * 3];
    // SAFETY: the context is current, and with no row padding `pixels` is the right length.
    unsafe {
        gl.pixel_store_i32(glow::PACK_ALIGNMENT, 1);
        gl.read_pixels(
            0,
            0,
            width,
            height,
            glow::RGB,
            glow::UNSIGNED_BYTE,
            glow::PixelPackData::Slice(Some(&mut pixels)),
        );
    }
    Ok([format!("P6\n{width} {height}\n255\n").into_bytes(), pixels].concat())
}

/// Leaves everything bound.
fn set_up(gl: &glow::Context) -> Result<glow::Program, Error> {
    // SAFETY: the context is current, and no call takes a pointer.
    unsafe {
        let program = gl.create_program()?;
        for (stage, source) in [
            (glow::VERTEX_SHADER, VERTEX),
            (glow::FRAGMENT_SHADER, FRAGMENT),
        ] {
            let shader = gl.create_shader(stage)?;
            gl.shader_source(shader, source);
            gl.compile_shader(shader);
            gl.attach_shader(program, shader);
        }
        gl.link_program(program);
        if !gl.get_program_link_status(program) {
            return Err(gl.get_program_info_log(program).into());
        }
        gl.use_program(Some(program));
        gl.bind_vertex_array(Some(gl.create_vertex_array()?));
        gl.bind_texture(glow::TEXTURE_2D, Some(gl.create_texture()?));
        gl.tex_parameter_i32(
            glow::TEXTURE_2D,
            glow::TEXTURE_MIN_FILTER,
            glow::NEAREST as i32,
        );
        let target = Some(gl.create_renderbuffer()?);
        gl.bind_renderbuffer(glow::RENDERBUFFER, target);
        gl.bind_framebuffer(glow::FRAMEBUFFER, Some(gl.create_framebuffer()?));
        gl.framebuffer_renderbuffer(
            glow::FRAMEBUFFER,
            glow::COLOR_ATTACHMENT0,
            glow::RENDERBUFFER,
            target,
        );
        Ok(program)
    }
}

fn draw(
    gl: &glow::Context,
    program: glow::Program,
    sample: &gst::Sample,
    size: &mut [i32; 2],
) -> Result<(), Error> {
    let caps = sample
        .caps()
        .and_then(|caps| caps.structure(0))
        .ok_or("no caps")?;
    let (format, width, height) = (
        caps.get::<String>("format")?,
        caps.get("width")?,
        caps.get("height")?,
    );
    let blocks = sample.buffer().ok_or("no buffer")?.map_readable()?;
    let gl_format = match format.as_str() {
        "bc1" => glow::COMPRESSED_RGB_S3TC_DXT1_EXT,
        "bc7" => glow::COMPRESSED_RGBA_BPTC_UNORM,
        _ => glow::COMPRESSED_RGBA_S3TC_DXT5_EXT,
    };
    // SAFETY: the context is current, and GL is told the length of `blocks`.
    unsafe {
        if std::mem::replace(size, [width, height]) != [width, height] {
            gl.renderbuffer_storage(glow::RENDERBUFFER, glow::RGBA8, width, height);
            gl.viewport(0, 0, width, height);
        }
        gl.compressed_tex_image_2d(
            glow::TEXTURE_2D,
            0,
            gl_format as i32,
            width,
            height,
            0,
            blocks.len() as i32,
            &blocks,
        );
        gl.uniform_1_i32(
            gl.get_uniform_location(program, "is_ycocg").as_ref(),
            (format == "bc3-ycocg").into(),
        );
        gl.draw_arrays(glow::TRIANGLES, 0, 3);
    }
    Ok(())
}
