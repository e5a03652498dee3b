//! Running pipelines and collecting what comes out.

use std::path::Path;
use std::sync::{Arc, LazyLock, Mutex, mpsc};

use gst::prelude::*;
use gst_video::VideoFrameExt;

pub const PATIENCE: gst::ClockTime = gst::ClockTime::from_seconds(60);

/// On a busy machine, GStreamer 1.22 stalls about once in 200 starts.
pub static STOCK_PLAYBIN3_STALLS: LazyLock<bool> = LazyLock::new(|| {
    let path = super::scratch("stock-stall").join("jpeg.mov");
    super::ffmpeg(
        "-f lavfi -i color=s=16x16:d=1 -f lavfi -i sine=d=1 -c:v mjpeg -c:a pcm_s16le",
        &path,
        "",
    );
    let uri = gst::glib::filename_to_uri(&path, None).unwrap();
    let has_stalled = std::sync::OnceLock::new();
    let start_many = || {
        for _ in (0..1000).take_while(|_| has_stalled.get().is_none()) {
            let player = Running::new(&format!(
                "playbin3 uri={uri} video-sink=fakesink audio-sink=fakesink"
            ));
            player.0.set_state(gst::State::Paused).unwrap();
            if player.0.state(gst::ClockTime::from_seconds(3)).0
                == Ok(gst::StateChangeSuccess::Async)
            {
                has_stalled.get_or_init(|| ());
            }
        }
    };
    std::thread::scope(|scope| (0..6).for_each(|_| drop(scope.spawn(start_many))));
    has_stalled.get().is_some()
});

/// Stops its pipeline when dropped.
pub struct Running(pub gst::Pipeline);

#[derive(Default)]
pub struct Outcome {
    pub samples: Vec<gst::Sample>,
    pub warnings: Vec<String>,
    pub error: Option<String>,
}

pub fn file(path: &Path) -> String {
    format!("filesrc location={:?}", path.display().to_string())
}

pub fn raw(format: &str, width: usize, height: usize) -> String {
    format!("video/x-raw, format={format}, width={width}, height={height}, framerate=25/1")
}

impl Running {
    pub fn caps_of(&self, element: &str, pad: &str) -> gst::Caps {
        self.element::<gst::Element>(element)
            .static_pad(pad)
            .unwrap()
            .current_caps()
            .unwrap()
    }

    pub fn new(description: &str) -> Self {
        super::init();
        Self(gst::parse::launch(description).unwrap().downcast().unwrap())
    }

    /// Starts a player that should plug `decoder`. If `playbin3` stalls before it has, this tries
    /// again, but only once the same stall has been seen here with stock elements alone.
    pub fn player<T>(
        description: &str,
        decoder: &str,
        set_sinks: impl Fn(&gst::Pipeline) -> T,
    ) -> (Self, T) {
        let start = |_| {
            let player = Self::new(description);
            let sinks = set_sinks(&player.0);
            player.0.set_state(gst::State::Paused).unwrap();
            player.0.state(gst::ClockTime::from_seconds(3)).0.unwrap();
            let mut decoders = player.0.iterate_all_by_element_factory_name(decoder);
            matches!(decoders.next(), Ok(Some(_))).then_some((player, sinks))
        };
        let may_retry = |_: &usize| description.starts_with("playbin3 ") && *STOCK_PLAYBIN3_STALLS;
        let mut attempts = (0..1).chain((1..4).take_while(may_retry));
        attempts.find_map(start).expect(description)
    }

    pub fn element<T: IsA<gst::Element>>(&self, name: &str) -> T {
        self.0.by_name(name).unwrap().downcast().unwrap()
    }

    /// What `describe` says of the memory of each buffer that leaves `element`.
    pub fn watch_memory<T: Send + 'static>(
        &self,
        element: &str,
        describe: fn(&gst::MemoryRef) -> T,
    ) -> mpsc::Receiver<T> {
        let (sender, receiver) = mpsc::channel();
        let pad = self.element::<gst::Element>(element).static_pad("src");
        (pad.unwrap()).add_probe(gst::PadProbeType::BUFFER, move |_, info| {
            let _ = sender.send(describe(info.buffer().unwrap().peek_memory(0)));
            gst::PadProbeReturn::Ok
        });
        receiver
    }

    /// A parsed pipeline links a demuxer's pad only the first time that it appears.
    pub fn relink_on_restart(&self) {
        let of_type = |kind| {
            self.0.children().into_iter().find(|element| {
                element
                    .factory()
                    .is_some_and(|factory| factory.has_type(kind))
            })
        };
        if let Some((demuxer, decoder)) =
            of_type(gst::ElementFactoryType::DEMUXER).zip(of_type(gst::ElementFactoryType::DECODER))
        {
            let sink = decoder.static_pad("sink").unwrap();
            demuxer.connect_pad_added(move |_, pad| {
                let _ = pad.link(&sink);
            });
        }
    }

    /// Plays to the end or the first error, keeping what reaches the appsink named `sink`.
    pub fn finish(&self) -> Outcome {
        self.finish_into(self.0.by_name("sink").and_downcast())
    }

    pub fn finish_into(&self, sink: Option<gst_app::AppSink>) -> Outcome {
        let samples = Arc::new(Mutex::new(Vec::new()));
        if let Some(sink) = sink {
            let samples = samples.clone();
            let callbacks = gst_app::AppSinkCallbacks::builder().new_sample(move |sink| {
                samples
                    .lock()
                    .unwrap()
                    .extend(sink.pull_sample().map(|sample| sample.copy()));
                Ok(gst::FlowSuccess::Ok)
            });
            sink.set_callbacks(callbacks.build());
        }
        // A failure is reported on the bus as well.
        let _ = self.0.set_state(gst::State::Playing);
        let mut outcome = Outcome::default();
        loop {
            let message = self
                .0
                .bus()
                .unwrap()
                .timed_pop(PATIENCE)
                .expect("the pipeline hangs");
            match message.view() {
                gst::MessageView::Warning(warning) => {
                    outcome.warnings.push(warning.error().to_string())
                }
                gst::MessageView::Error(error) => {
                    outcome.error = Some(format!("{} ({:?})", error.error(), error.debug()));
                    break;
                }
                gst::MessageView::Eos(_) => break,
                _ => {}
            }
        }
        outcome.samples = std::mem::take(&mut samples.lock().unwrap());
        outcome
    }

    /// Pushes `buffers`, 25 a second, into the appsrc named `source`, and ends the stream.
    pub fn feed(self, caps: &str, buffers: impl IntoIterator<Item = Vec<u8>>) -> Self {
        let source: gst_app::AppSrc = self.element("source");
        source.set_caps(Some(&caps.parse().unwrap()));
        source.set_format(gst::Format::Time);
        let _ = self.0.set_state(gst::State::Paused);
        for (number, bytes) in buffers.into_iter().enumerate() {
            let _ = source.push_buffer(timed(bytes, number as u64));
        }
        let _ = source.end_of_stream();
        self
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.0.set_state(gst::State::Null).unwrap();
    }
}

/// Frame `number` at 25 a second.
pub fn timed(bytes: Vec<u8>, number: u64) -> gst::Buffer {
    let mut buffer = gst::Buffer::from_mut_slice(bytes);
    let duration = gst::ClockTime::from_mseconds(40);
    buffer.make_mut().set_pts(duration * number);
    buffer.make_mut().set_duration(duration);
    buffer
}

/// Runs `description` into an appsink.
pub fn run(description: &str) -> Outcome {
    Running::new(&format!("{description} ! appsink name=sink sync=false")).finish()
}

/// Runs `buffers` through `elements`.
pub fn run_on(caps: &str, buffers: impl IntoIterator<Item = Vec<u8>>, elements: &str) -> Outcome {
    let description = format!("appsrc name=source ! {elements} ! appsink name=sink sync=false");
    Running::new(&description).feed(caps, buffers).finish()
}

impl Outcome {
    /// Checks that there was no error or warning.
    #[track_caller]
    pub fn clean(self) -> Self {
        assert_eq!((&self.error, &self.warnings), (&None, &vec![]));
        self
    }

    #[track_caller]
    pub fn assert_error(&self, cause: &str) {
        assert!(
            self.error
                .as_ref()
                .is_some_and(|error| error.contains(cause)),
            "{:?}",
            self.error
        );
    }

    pub fn frames(&self) -> Vec<Vec<u8>> {
        self.samples.iter().map(bytes).collect()
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.frames().concat()
    }

    pub fn formats(&self) -> Vec<String> {
        self.samples
            .iter()
            .map(|sample| field(sample, "format"))
            .collect()
    }
}

pub fn field<T: for<'a> gst::glib::value::FromValue<'a>>(sample: &gst::Sample, name: &str) -> T {
    sample
        .caps()
        .unwrap()
        .structure(0)
        .unwrap()
        .get(name)
        .unwrap()
}

/// A sample's bytes, without any row padding.
pub fn bytes(sample: &gst::Sample) -> Vec<u8> {
    let (buffer, caps) = (sample.buffer().unwrap(), sample.caps().unwrap());
    if !caps.structure(0).unwrap().has_name("video/x-raw") {
        return buffer.map_readable().unwrap().to_vec();
    }
    let info = gst_video::VideoInfo::from_caps(caps).unwrap();
    let frame = gst_video::VideoFrameRef::from_buffer_ref_readable(buffer, &info).unwrap();
    let row_bytes = info.width() as usize * info.comp_pstride(0) as usize;
    let rows = frame
        .plane_data(0)
        .unwrap()
        .chunks(frame.plane_stride()[0] as usize);
    let rows: Vec<_> = rows
        .take(info.height() as usize)
        .map(|row| &row[..row_bytes])
        .collect();
    rows.concat()
}
