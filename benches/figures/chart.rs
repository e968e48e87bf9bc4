//! Pairings a row, on logarithmic axes.

const WIDTH: f64 = 400.0;
const COLOURS: [&str; 2] = ["#b4531f", "#1f64b4"];

pub(crate) struct Panel {
    pub(crate) axis: &'static str,
    pub(crate) lines: [(&'static str, Vec<(usize, f64)>); 2],
}

pub(crate) fn svg(panels: &[Panel]) -> String {
    let size = format!(r#"width="{}" height="300""#, WIDTH * panels.len() as f64);
    let mut out = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">"#
        ),
        format!(r#"<rect {size} fill="white"/>"#),
    ];
    for (at, panel) in panels.iter().enumerate() {
        draw(panel, WIDTH * at as f64, &mut out);
    }
    out.join("\n") + "\n</svg>\n"
}

fn draw(panel: &Panel, left: f64, out: &mut Vec<String>) {
    let mut ticks: Vec<_> =
        panel.lines.iter().flat_map(|(_, points)| points).map(|point| point.0).collect();
    ticks.sort_unstable();
    ticks.dedup();
    let span = |tick: usize| (tick as f64 / ticks[0] as f64).ln();
    let x = |tick| left + 55.0 + 315.0 * span(tick) / span(ticks[ticks.len() - 1]);
    let y = |pairings: f64| 250.0 - 72.0 * pairings.log10();
    let text = |x: f64, y: f64, anchor: &str, fill: &str, words: &str| {
        format!(
            r#"<text x="{x:.0}" y="{y:.0}" text-anchor="{anchor}" fill="{fill}">{words}</text>"#
        )
    };
    for pairings in [1.0, 10.0, 100.0, 1000.0] {
        out.push(format!(r##"<path d="M{} {:.0}h325" stroke="#ddd"/>"##, left + 50.0, y(pairings)));
        out.push(text(left + 44.0, y(pairings) + 4.0, "end", "black", &pairings.to_string()));
    }
    out.extend(
        ticks.iter().map(|&tick| text(x(tick), 268.0, "middle", "black", &tick.to_string())),
    );
    out.push(text(left + 212.0, 288.0, "middle", "black", panel.axis));
    out.push(text(left + 12.0, 18.0, "start", "black", "pairings a row"));
    for (at, ((name, points), colour)) in panel.lines.iter().zip(COLOURS).enumerate() {
        let path: Vec<_> =
            points.iter().map(|&(tick, cost)| format!("{:.0},{:.0}", x(tick), y(cost))).collect();
        out.push(format!(
            r#"<polyline points="{}" fill="none" stroke="{colour}" stroke-width="2"/>"#,
            path.join(" ")
        ));
        let above_or_below = if at == 0 { -8.0 } else { 16.0 };
        let label = |&(tick, cost): &(usize, f64)| {
            text(x(tick), y(cost) + above_or_below, "middle", colour, &format!("{cost:.1}"))
        };
        out.extend(points.iter().map(label));
        out.push(text(left + 58.0, 52.0 + 16.0 * at as f64, "start", colour, name));
    }
}
