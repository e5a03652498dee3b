//! A display, clips whose colours are their numbers, and a running player.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

pub const PLAYER: &str = env!("CARGO_BIN_EXE_gpucodecs-play");
pub const SCREEN: [usize; 2] = [640, 360];

pub struct Killed(pub Child);

impl Drop for Killed {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// Waits for something that is due at once, for as long as a busy machine may take.
#[track_caller]
pub fn until<T>(mut found: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = found() {
            return found;
        }
        assert!(start.elapsed().as_secs() < 20, "it never came");
        std::thread::sleep(Duration::from_millis(20));
    }
}

pub struct Stage {
    pub folder: PathBuf,
    display: String,
    _programs: Vec<Killed>,
}

pub struct Player {
    pub process: Killed,
    logs: [PathBuf; 2],
}

impl Stage {
    pub fn new(name: &str) -> Self {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR"))
            .join("player")
            .join(name);
        let _ = std::fs::remove_dir_all(&folder);
        std::fs::create_dir_all(&folder).unwrap();
        let mut server = Command::new("Xvfb");
        server.args("-displayfd 1 -noreset -nolisten tcp -screen 0 640x360x24 -fbdir".split(' '));
        let mut server = Killed(
            server
                .arg(&folder)
                .stdout(Stdio::piped())
                .stderr(Stdio::null())
                .spawn()
                .unwrap(),
        );
        let number = BufReader::new(server.0.stdout.as_mut().unwrap())
            .lines()
            .next()
            .unwrap()
            .unwrap();
        let mut stage = Self {
            folder,
            display: format!(":{number}"),
            _programs: vec![server],
        };
        let manager = stage
            .command("openbox", "--startup")
            .arg(format!("touch {:?}", stage.folder.join("managed")))
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn();
        stage._programs.insert(0, Killed(manager.unwrap()));
        until(|| stage.folder.join("managed").exists().then_some(()));
        // The pointer is drawn into the screen's memory.
        stage.run("xdotool", "mousemove 8 300");
        stage
    }

    pub fn command(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command
            .args(arguments.split_whitespace())
            .current_dir(&self.folder)
            .stdin(Stdio::null());
        // With no configuration, ALSA has no device.
        let alsa = self.folder.join("alsa.conf");
        command
            .env("DISPLAY", &self.display)
            .env("ALSA_CONFIG_PATH", alsa)
            .env("ALSOFT_CONF", self.folder.join("openal.conf"))
            .env("PULSE_SERVER", "unix:/nonexistent");
        command
    }

    #[track_caller]
    pub fn run(&self, program: &str, arguments: &str) -> Vec<u8> {
        let output = self.command(program, arguments).output().unwrap();
        assert!(
            output.status.success(),
            "{program} {arguments}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        output.stdout
    }

    /// Red and green count the frames, and blue is the clip's `number`. `source` has the size, the rate
    /// and the length, and `rest` any further arguments and the name.
    pub fn clip(&self, number: usize, source: &str, rest: &str) {
        let colours = format!("r=mod(N\\,16)*16+8:g=floor(N/16)*16+8:b={number}*32+16");
        self.run(
            "ffmpeg",
            &format!("-v error -y -f lavfi -i color={source},format=gbrp,geq={colours} {rest}"),
        );
    }

    pub fn play(&self, arguments: &str) -> Player {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let count = COUNT.fetch_add(1, Ordering::Relaxed);
        let logs = ["out", "err"].map(|kind| self.folder.join(format!("{count}.{kind}")));
        let [out, err] = logs
            .each_ref()
            .map(|log| std::fs::File::create(log).unwrap());
        let process = Killed(
            self.command(PLAYER, arguments)
                .stdout(out)
                .stderr(err)
                .spawn()
                .unwrap(),
        );
        Player { process, logs }
    }

    pub fn window_of(&self, player: &Player) -> String {
        let search = format!("search --onlyvisible --pid {}", player.process.0.id());
        let find =
            || String::from_utf8(self.command("xdotool", &search).output().ok()?.stdout).ok();
        until(|| Some(find()?.lines().next()?.into()))
    }

    pub fn press(&self, keys: &str) {
        self.run("xdotool", &format!("key {keys}"));
    }

    /// Red, green and blue at these places, from the screen's memory.
    pub fn pixels<const N: usize>(&self, places: [[usize; 2]; N]) -> [[u8; 3]; N] {
        use std::os::unix::fs::FileExt;
        let screen = std::fs::File::open(self.folder.join("Xvfb_screen0")).unwrap();
        let start = screen.metadata().unwrap().len() as usize - 4 * SCREEN[0] * SCREEN[1];
        places.map(|[x, y]| {
            let mut pixel = [0; 3];
            screen
                .read_exact_at(&mut pixel, (start + 4 * (y * SCREEN[0] + x)) as u64)
                .unwrap();
            [pixel[2], pixel[1], pixel[0]]
        })
    }

    /// The clip and the frame at these places, unless one shows none.
    pub fn frames<const N: usize>(&self, places: [[usize; 2]; N]) -> Option<[[usize; 2]; N]> {
        let pixels = Some(self.pixels(places)).filter(|pixels| !pixels.contains(&[0; 3]))?;
        Some(
            pixels
                .map(|pixel| pixel.map(usize::from))
                .map(|[r, g, b]| [b / 32, g / 16 * 16 + r / 16]),
        )
    }

    /// In the middle of the screen.
    pub fn frame(&self) -> Option<[usize; 2]> {
        self.frames([SCREEN.map(|side| side / 2)])
            .map(|[frame]| frame)
    }
}

impl Player {
    /// Standard output and standard error, so far.
    pub fn said(&self) -> [String; 2] {
        self.logs
            .each_ref()
            .map(|log| std::fs::read_to_string(log).unwrap())
    }

    #[track_caller]
    pub fn end(&mut self) -> (i32, [String; 2]) {
        let status = until(|| self.process.0.try_wait().unwrap());
        (
            status
                .code()
                .unwrap_or_else(|| panic!("{status}: {:?}", self.said())),
            self.said(),
        )
    }
}

/// The sum of the last line of `--stats`. A busy machine may drop frames, but none may go missing.
#[track_caller]
pub fn total(printed: &str) -> usize {
    let words = Vec::from_iter(printed.lines().last().unwrap().split(' '));
    let ["shown", shown, "dropped", dropped] = words[..] else {
        panic!("{printed}")
    };
    shown.parse::<usize>().unwrap() + dropped.parse::<usize>().unwrap()
}
