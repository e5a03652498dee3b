//! Line charts, as SVG.

pub struct Series {
    pub name: String,
    pub colour: &'static str,
    pub is_ours: bool,
    /// Across, up and a label.
    pub points: Vec<(f64, f64, String)>,
}

struct Axis {
    /// From a value to a coordinate.
    place: fn(f64) -> f64,
    marks: &'static [f64],
    unit: &'static str,
}

/// Mpixel/s against dB.
pub fn encoders(series: &[Series]) -> String {
    let across = Axis {
        place: |speed| 50.0 + 160.0 * (speed.log10() + 0.2),
        marks: &[1.0, 10.0, 100.0, 1000.0],
        unit: "",
    };
    let up = Axis {
        place: |psnr| 390.0 - 26.0 * (psnr - 32.0),
        marks: &[32.0, 34.0, 36.0, 38.0, 40.0, 42.0, 44.0, 46.0],
        unit: " dB",
    };
    chart("Mpixel/s, one thread", [across, up], series)
}

/// Each point is the disk's speed, and what we and `qtdemux` show, in percent.
pub fn slow_disk(points: &[[f64; 3]]) -> String {
    let across = Axis {
        place: |share| 50.0 + 4.6 * share,
        marks: &[0.0, 20.0, 40.0, 60.0, 80.0, 100.0, 120.0],
        unit: "%",
    };
    let up = Axis {
        place: |share| 390.0 - 3.6 * share,
        marks: &[0.0, 25.0, 50.0, 75.0, 100.0],
        unit: "%",
    };
    let series = [("hapsrc", "#1565c0", 1), ("filesrc ! qtdemux", "#666", 2)].map(
        |(name, colour, column)| Series {
            name: name.into(),
            colour,
            is_ours: column == 1,
            points: points
                .iter()
                .map(|point| (point[0], point[column], String::new()))
                .collect(),
        },
    );
    chart(
        "Frames shown on time, against the disk's speed as a share of the clip's data rate",
        [across, up],
        &series,
    )
}

fn text(x: f64, y: f64, anchor: &str, colour: &str, text: &str) -> String {
    format!(r#"<text x="{x:.0}" y="{y:.0}" text-anchor="{anchor}" fill="{colour}">{text}</text>"#)
}

fn chart(caption: &str, [across, up]: [Axis; 2], series: &[Series]) -> String {
    let mut lines = vec![
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 820 440" font-family="sans-serif" font-size="12">"#.into(),
        r#"<rect width="820" height="440" fill="white"/>"#.into(),
        text(330.0, 428.0, "middle", "black", caption),
    ];
    let (x, y) = (across.place, up.place);
    for &mark in across.marks {
        let label = text(
            x(mark),
            406.0,
            "middle",
            "black",
            &format!("{mark}{}", across.unit),
        );
        lines.push(format!(
            r##"<path d="M{:.0} 20V390" stroke="#ddd"/>{label}"##,
            x(mark)
        ));
    }
    for &mark in up.marks {
        let label = text(
            44.0,
            y(mark) + 4.0,
            "end",
            "black",
            &format!("{mark}{}", up.unit),
        );
        lines.push(format!(
            r##"<path d="M50 {:.0}H610" stroke="#ddd"/>{label}"##,
            y(mark)
        ));
    }
    for (row, series) in series.iter().enumerate() {
        let colour = series.colour;
        let (dashes, fill, offset) = match series.is_ours {
            true => ("none", colour, -9.0),
            false => ("4 3", "white", 17.0),
        };
        let points = series
            .points
            .iter()
            .map(|(across, up, label)| (x(*across), y(*up), label));
        let path =
            Vec::from_iter(points.clone().map(|(x, y, _)| format!("{x:.0},{y:.0}"))).join(" ");
        lines.push(format!(r#"<polyline points="{path}" fill="none" stroke="{colour}" stroke-dasharray="{dashes}"/>"#));
        let dot = |x: f64, y: f64| {
            format!(r#"<circle cx="{x:.0}" cy="{y:.0}" r="4" stroke="{colour}" fill="{fill}"/>"#)
        };
        lines.extend(
            points.map(|(x, y, label)| dot(x, y) + &text(x, y + offset, "middle", colour, label)),
        );
        let key = 40.0 + 22.0 * row as f64;
        lines.push(dot(640.0, key - 4.0) + &text(652.0, key, "start", colour, &series.name));
    }
    lines.join("\n") + "\n</svg>\n"
}
