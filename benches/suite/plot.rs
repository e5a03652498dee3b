//! Quality against speed, as SVG.

use std::fmt::Write;

pub struct Series {
    pub name: String,
    pub colour: &'static str,
    pub is_ours: bool,
    /// Mpixel/s, dB and a label.
    pub points: Vec<(f64, f64, String)>,
}

pub fn svg(series: &[Series]) -> Result<String, std::fmt::Error> {
    let x = |speed: f64| 50.0 + 160.0 * (speed.log10() + 0.2);
    let y = |psnr: f64| 390.0 - 26.0 * (psnr - 32.0);
    let mut svg = String::new();
    writeln!(
        svg,
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 820 440" font-family="sans-serif" font-size="12">"#
    )?;
    writeln!(svg, r#"<rect width="820" height="440" fill="white"/>"#)?;
    let text = |x: f64, y: f64, anchor: &str, colour: &str, text: &str| {
        format!(
            r#"<text x="{x:.0}" y="{y:.0}" text-anchor="{anchor}" fill="{colour}">{text}</text>"#
        )
    };
    for speed in [1.0, 10.0, 100.0, 1000.0] {
        writeln!(
            svg,
            r##"<path d="M{:.0} 20V390" stroke="#ddd"/>{}"##,
            x(speed),
            text(x(speed), 406.0, "middle", "black", &speed.to_string())
        )?;
    }
    for psnr in (32..=46).step_by(2).map(f64::from) {
        writeln!(
            svg,
            r##"<path d="M50 {:.0}H610" stroke="#ddd"/>{}"##,
            y(psnr),
            text(44.0, y(psnr) + 4.0, "end", "black", &format!("{psnr} dB"))
        )?;
    }
    writeln!(
        svg,
        "{}",
        text(330.0, 428.0, "middle", "black", "Mpixel/s, one thread")
    )?;
    for (
        row,
        Series {
            name,
            colour,
            is_ours,
            points,
        },
    ) in series.iter().enumerate()
    {
        let (dashes, fill) = if *is_ours {
            ("none", *colour)
        } else {
            ("4 3", "white")
        };
        let path: Vec<_> = points
            .iter()
            .map(|point| format!("{:.0},{:.0}", x(point.0), y(point.1)))
            .collect();
        writeln!(
            svg,
            r#"<polyline points="{}" fill="none" stroke="{colour}" stroke-dasharray="{dashes}"/>"#,
            path.join(" ")
        )?;
        let dot = |x: f64, y: f64| {
            format!(r#"<circle cx="{x:.0}" cy="{y:.0}" r="4" stroke="{colour}" fill="{fill}"/>"#)
        };
        for (speed, psnr, label) in points {
            let offset = if *is_ours { -9.0 } else { 17.0 };
            writeln!(
                svg,
                "{}{}",
                dot(x(*speed), y(*psnr)),
                text(x(*speed), y(*psnr) + offset, "middle", colour, label)
            )?;
        }
        let key = 40.0 + 22.0 * row as f64;
        writeln!(
            svg,
            "{}{}",
            dot(640.0, key - 4.0),
            text(652.0, key, "start", colour, name)
        )?;
    }
    Ok(svg + "</svg>\n")
}
