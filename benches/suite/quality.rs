//! The pictures that quality is measured on, and the measure.

use codec::image::picture::Size;

use crate::material::{FOOTAGE, Resolution, made_by_ffmpeg, photos, raw_input, read};
use crate::measure::{launch, output};

/// Raw RGBA frames in a file.
pub struct Pictures {
    pub name: String,
    pub size: Size,
}

impl Pictures {
    pub fn made(name: &str, input: &str, width: i64, height: i64) -> Self {
        Self {
            name: made_by_ffmpeg(name.into(), &format!("{input} -pix_fmt rgba -f rawvideo")),
            size: Size::new(width, height).expect("within the limit"),
        }
    }

    /// The eight Kodak photos if `GPUCODECS_VECTORS` has them, or else small nature photos.
    pub fn photos() -> Self {
        match std::env::var("GPUCODECS_VECTORS") {
            Ok(root) => Self::made(
                "kodak.rgba",
                &format!("-pattern_type glob -i {root}/photos/*.png"),
                768,
                512,
            ),
            Err(_) => {
                eprintln!(
                    "GPUCODECS_VECTORS is not set, so quality is measured on other photos than in the docs."
                );
                let input = raw_input(&photos(Resolution::Hd), Resolution::Hd.size());
                Self::made(
                    "small-photos.rgba",
                    &format!("{input} -s 768x512"),
                    768,
                    512,
                )
            }
        }
    }

    /// Three 1080p frames tiled with [`Self::photos`].
    pub fn detailed() -> Self {
        let input = raw_input(
            &Self::photos().name,
            Size::new(768, 512).expect("within the limit"),
        );
        let name = format!("detailed-{}", Self::photos().name);
        Self::made(
            &name,
            &format!("-stream_loop 3 {input} -vf tile=3x3,crop=1920:1080 -frames:v 3"),
            1920,
            1080,
        )
    }

    /// Every 20th frame of a camera clip.
    pub fn footage() -> Self {
        Self::made(
            "footage.rgba",
            &format!("-i {FOOTAGE} -vf framestep=20 -fps_mode passthrough"),
            1280,
            720,
        )
    }

    /// Six frames of a rendered animation, enlarged.
    pub fn animation() -> Self {
        let gif = FOOTAGE.replace("cockatoo.mp4", "newtonscradle.gif");
        Self::made(
            "animation.rgba",
            &format!("-i {gif} -vf framestep=6,scale=1280:720 -fps_mode passthrough"),
            1280,
            720,
        )
    }

    pub fn moving_footage() -> Self {
        Self::made(
            "moving-footage.rgba",
            &format!("-i {FOOTAGE} -frames:v 60"),
            1280,
            720,
        )
    }

    pub fn moving_animation() -> Self {
        let gif = FOOTAGE.replace("cockatoo.mp4", "newtonscradle.gif");
        Self::made(
            "moving-animation.rgba",
            &format!("-i {gif} -vf scale=1280:720 -fps_mode passthrough"),
            1280,
            720,
        )
    }

    /// A made-up screen recording: text that scrolls by a line every third frame, in a window on a photo.
    pub fn screen() -> Self {
        let text = "drawtext=textfile=/usr/share/common-licenses/GPL-3:expansion=none:fontsize=14:x=8:y=-17*floor(n/3)";
        let photo = "-loop 1 -i /usr/share/backgrounds/mate/nature/Dune.jpg";
        let filters = format!(
            "[0]scale=1280:720[photo];color=white:s=700x560,{text}[window];[photo][window]overlay=90:70:format=rgb"
        );
        Self::made(
            "screen.rgba",
            &format!("{photo} -filter_complex {filters} -frames:v 60"),
            1280,
            720,
        )
    }

    /// Abstract shapes with soft alpha.
    pub fn graphics() -> Self {
        let input =
            "-pattern_type glob -i /usr/share/backgrounds/mate/abstract/*.png -vf scale=1920:1080";
        Self::made("graphics.rgba", input, 1920, 1080)
    }

    pub fn at_1080p(&self) -> Self {
        let input = format!("{} -s 1920x1080", raw_input(&self.name, self.size));
        Self::made(&format!("1080p-{}", self.name), &input, 1920, 1080)
    }

    /// The pictures `passes` times over, in the form that each side reads without a copy: FFmpeg's
    /// arguments, and the name of an uncompressed AVI.
    pub fn repeated(&self, passes: usize) -> (String, String) {
        let input = format!(
            "-stream_loop {} {}",
            passes - 1,
            raw_input(&self.name, self.size)
        );
        let coding = format!("{input} -c:v rawvideo -pix_fmt bgra");
        (
            input,
            made_by_ffmpeg(format!("{passes}-{}.avi", self.name), &coding),
        )
    }

    pub fn bytes(&self) -> Vec<u8> {
        read(&self.name)
    }

    /// The start of a pipeline.
    pub fn source(&self) -> String {
        let (width, height) = (self.size.width(), self.size.height());
        format!(
            "filesrc location={} ! rawvideoparse format=rgba width={width} height={height}",
            self.name
        )
    }

    /// The mean of each picture's PSNR.
    pub fn psnr(&self, decoded: &[u8]) -> f64 {
        let (original, len) = (self.bytes(), self.size.pixels() * 4);
        assert_eq!(original.len(), decoded.len());
        let each = original
            .chunks(len)
            .zip(decoded.chunks(len))
            .map(|(a, b)| psnr(a, b));
        each.sum::<f64>() / (original.len() / len) as f64
    }

    /// The PSNR of a Hap file as `hapdec` decodes it. That rounds as a GPU does, where FFmpeg truncates.
    pub fn psnr_of_hap(&self, name: &str) -> f64 {
        let decoder = format!(
            "filesrc location={name} ! qtdemux ! hapdec ! video/x-raw,format=RGBA ! fdsink"
        );
        self.psnr(&output(&mut launch(&decoder)))
    }
}

/// Over R, G and B, and over alpha too unless `original` is opaque.
pub fn psnr(original: &[u8], decoded: &[u8]) -> f64 {
    let channels = 3 + usize::from(original.chunks(4).any(|pixel| pixel[3] < 255));
    let pixels = original.chunks(4).zip(decoded.chunks(4));
    let squares: u64 = pixels
        .flat_map(|(a, b)| (0..channels).map(|c| u64::from(a[c].abs_diff(b[c])).pow(2)))
        .sum();
    10.0 * (255.0 * 255.0 * (original.len() / 4 * channels) as f64 / squares as f64).log10()
}

/// Each kind of content, and the variants that are used for it.
pub fn hap_contents() -> [(&'static str, Pictures, &'static [usize]); 4] {
    [
        ("Photos", Pictures::detailed(), &[0, 1, 2]),
        ("Footage", Pictures::footage(), &[0, 2]),
        ("Animation", Pictures::animation(), &[0, 2]),
        ("Graphics", Pictures::graphics(), &[1]),
    ]
}
