//! Running the pipeline: obeying keys, and starting it again after a clip or a device has failed.

use std::collections::HashSet;
use std::ops::ControlFlow::{self, Break, Continue};
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, Sender};
use std::sync::{Arc, Once};
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use gst::prelude::*;
use gst::{ClockTime, MessageView};
use gst_video::prelude::*;

use crate::clips::{Clip, Queue};
use crate::layers::Layers;
use crate::stats::Stats;
use crate::wall::Wall;
use crate::window::Event;
use crate::{MAX_SPEED, Options, audio, say, warn};

/// How soon a signal or the end of `--duration` is noticed.
const TICK: Duration = Duration::from_millis(50);
/// Time for a wall's screen to get ready before its first frame is due.
const LEAD: ClockTime = ClockTime::from_mseconds(700);
const HOPELESS: &str = "there is no clip left that can be played";

/// It breaks off with the clip at which to start again, or with `None` at the end of the show.
type Flow = ControlFlow<Option<usize>>;

#[derive(Default)]
pub struct Show {
    queue: Arc<Queue>,
    overlays: Vec<Clip>,
    wall: Option<Wall>,
    speed: f64,
    has_stats: bool,
    stats: Stats,
    is_paused: bool,
    is_silent: bool,
    /// Clips that have failed since the last that showed a frame.
    failures: usize,
    warnings: HashSet<String>,
}

impl Show {
    pub fn new(options: &Options, clips: Vec<Clip>, overlays: Vec<Clip>) -> Result<Self> {
        let (wall, mut queue) = (Wall::new(options)?, Queue::default());
        (queue.clips, queue.is_looping) = (clips, options.is_looping || wall.is_some());
        Ok(Self {
            queue: queue.into(),
            overlays,
            wall,
            speed: options.speed,
            has_stats: options.stats,
            ..Self::default()
        })
    }

    pub fn run(
        mut self,
        sender: Sender<Event>,
        events: Receiver<Event>,
        is_over: impl Fn() -> bool,
    ) -> Result<()> {
        let window = events.iter().find_map(|event| match event {
            Event::Opened(window) => Some(window),
            _ => None,
        });
        let (window, mut next) = (window.expect("there is a sender")?, Ok(Some(0)));
        while let Ok(Some(clip)) = next {
            let layers = self.start(clip, window, sender.clone())?;
            next = self.follow(&layers, &events, &is_over);
            self.has_stats.then(|| self.stats.report(&layers));
        }
        let [shown, dropped] = self.stats.totals();
        (self.has_stats).then(|| say(format!("shown {shown} dropped {dropped}")));
        next.map(drop)
    }

    fn start(&mut self, mut clip: usize, window: usize, sender: Sender<Event>) -> Result<Layers> {
        let layers = Layers::new(&self.queue.clips, &self.overlays)?;
        let (pipeline, source) = (&layers.pipeline, &layers.sources[0]);
        // SAFETY: the window stays open until the show has ended.
        unsafe { layers.sink.set_window_handle(window) };
        (pipeline.bus().expect("it has one")).set_sync_handler(move |_, message| {
            let _ = sender.send(Event::Message(message.clone()));
            gst::BusSyncReply::Drop
        });
        let is_silent = self.is_silent;
        source.connect_pad_added(move |source, pad| {
            static SAID: Once = Once::new();
            if !is_silent
                && pad.name() == "audio_0"
                && let Err(error) = audio::play(source, pad)
            {
                SAID.call_once(|| warn(format!("{error}, so the show is silent")));
            }
        });
        if let Some(Wall { clock, .. }) = &self.wall {
            let start = clock.time() + LEAD;
            let (due, time) = self.queue.at(start);
            clip = due;
            let others = self.overlays.iter().map(|overlay| start % overlay.length);
            for (source, time) in layers.sources.iter().zip([time].into_iter().chain(others)) {
                source.seek_simple(gst::SeekFlags::FLUSH, time)?;
            }
            pipeline.use_clock(Some(clock));
            // This keeps the pipeline from choosing a base time of its own.
            pipeline.set_start_time(ClockTime::NONE);
            pipeline.set_base_time(start);
        }
        self.stats.watch(&layers);
        self.set_speed(&layers);
        self.queue.clone().feed(source);
        self.queue.cut_to(source, clip);
        // A failure is explained on the bus.
        let _ = pipeline.set_state(gst::State::Playing);
        Ok(layers)
    }

    fn follow(
        &mut self,
        layers: &Layers,
        events: &Receiver<Event>,
        is_over: impl Fn() -> bool,
    ) -> Result<Option<usize>> {
        let (mut reported, [shown, _]) = (Instant::now(), self.stats.totals());
        while !is_over() {
            if self.has_stats && reported.elapsed().as_secs() > 0 {
                reported += Duration::from_secs(1);
                self.stats.report(layers);
            }
            // Overlays decode a few frames even if the list's clip gives none.
            if self.stats.totals()[0] > shown + 4 * self.overlays.len() as i64 {
                self.failures = 0;
            }
            if self.wall.as_mut().is_some_and(Wall::has_moved) {
                return Ok(Some(0));
            }
            let flow = match events.recv_timeout(TICK) {
                Ok(Event::Message(message)) => self.handle(layers, &message)?,
                Ok(Event::Key(key)) => self.obey(layers, &key),
                Ok(Event::Exposed([width, height])) => {
                    let _ = layers.sink.set_render_rectangle(0, 0, width, height);
                    layers.sink.expose();
                    continue;
                }
                _ => continue,
            };
            if let Break(next) = flow {
                return Ok(next);
            }
        }
        Ok(None)
    }

    fn handle(&mut self, layers: &Layers, message: &gst::Message) -> Result<Flow> {
        // It may be from an earlier pipeline.
        let is_current = |from: &&gst::Object| from.has_as_ancestor(&layers.pipeline);
        let Some(from) = message.src().filter(is_current) else {
            return Ok(Continue(()));
        };
        let audio = layers.pipeline.by_name("audio");
        let is_audio = audio.is_some_and(|audio| from.has_as_ancestor(&audio));
        let find = |elements: &[gst::Element]| elements.iter().position(|one| one == from);
        let (decoder, current) = (find(&layers.decoders), self.queue.current());
        // A decoder does not know its file's name.
        let name = decoder.map(|layer| layers.sources[layer].property::<PathBuf>("location"));
        let name = name.map_or(String::new(), |name| format!("{}: ", name.display()));
        match message.view() {
            MessageView::Qos(qos) if !is_audio => self.stats.count_drop(decoder, qos),
            MessageView::Latency(_) => _ = layers.pipeline.recalculate_latency(),
            MessageView::Warning(warning) => self.warn_once(name, warning.error()),
            MessageView::ClockLost(_) => return Ok(Break(Some(current))),
            MessageView::Eos(_) if self.queue.is_looping => bail!(HOPELESS),
            MessageView::Eos(_) => return Ok(Break(None)),
            MessageView::Error(error) => {
                self.warn_once(name, error.error());
                match decoder.or(find(&layers.sources)) {
                    _ if is_audio => self.is_silent = true,
                    Some(0) => return self.pass_over(current),
                    Some(layer) => drop(self.overlays.remove(layer - 1)),
                    None => bail!("the picture cannot be shown"),
                }
                return Ok(Break(Some(current)));
            }
            _ => {}
        }
        Ok(Continue(()))
    }

    fn pass_over(&mut self, clip: usize) -> Result<Flow> {
        self.failures += 1;
        // A wall comes back to the clip for as long as that is due.
        let (count, is_wall) = (self.queue.clips.len(), self.wall.is_some());
        ensure!(self.failures < count || (is_wall && count > 1), HOPELESS);
        std::thread::sleep(if is_wall { LEAD.into() } else { TICK });
        Ok(Break(self.queue.after(clip, 1)))
    }

    /// Each clip gets one line about its damage, however many frames have it.
    fn warn_once(&mut self, name: String, error: gst::glib::Error) {
        let text = format!("{name}{error}");
        if (self.warnings).insert(if name.is_empty() { text.clone() } else { name }) {
            warn(text);
        }
    }

    fn obey(&mut self, layers: &Layers, key: &str) -> Flow {
        let source = &layers.sources[0];
        let is_back = [",", "p", "ArrowLeft"].contains(&key);
        let sign = if is_back { -1 } else { 1 };
        match key {
            "q" | "Escape" => return Break(None),
            // There the clock alone says what is shown.
            _ if self.wall.is_some() => {}
            "Space" => self.is_paused = !self.is_paused,
            "ArrowUp" => self.speed = (2.0 * self.speed).clamp(-MAX_SPEED, MAX_SPEED),
            "ArrowDown" => self.speed /= 2.0,
            "r" => self.speed = -self.speed,
            "1" => self.speed = 1.0,
            "p" | "n" | "ArrowLeft" | "ArrowRight" => {
                let clip = self.queue.after(self.queue.current(), sign as isize);
                clip.inspect(|&clip| self.queue.cut_to(source, clip));
            }
            "," | "." => {
                self.is_paused = true;
                self.set_speed(layers);
                source.set_property("frame", (source.property::<i32>("frame") + sign).max(0));
            }
            _ => {}
        }
        self.set_speed(layers);
        Continue(())
    }

    fn set_speed(&self, layers: &Layers) {
        let speed = if self.is_paused { 0.0 } else { self.speed };
        (layers.sources.iter()).for_each(|source| source.set_property("speed", speed));
    }
}
