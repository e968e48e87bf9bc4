//! `/metrics`, `/healthz` and `/readyz`.

use std::time::Duration;

use anyhow::{Result, anyhow};
use blindsieve_kafka::Metrics;
use prometheus::{Registry, TextEncoder};
use tiny_http::{Header, Response, Server};

use crate::progress::Progress;

pub(crate) struct Monitor {
    pub(crate) metrics: Metrics,
    registry: Registry,
}

impl Monitor {
    pub(crate) fn new() -> Result<Self> {
        let registry = Registry::new();
        Ok(Self { metrics: Metrics::new(&registry)?.with_commit(env!("BUILD_COMMIT")), registry })
    }

    /// A port alone means loopback.
    pub(crate) fn serve(&self, address: &str, stall: Duration) -> Result<()> {
        let port = address.trim_start_matches(':').parse::<u16>();
        let address = port.map_or(address.to_owned(), |port| format!("127.0.0.1:{port}"));
        let server = Server::http(&address)
            .map_err(|why| anyhow!("cannot serve metrics at {address}: {why}"))?;
        tracing::info!("serving http://{}/metrics", server.server_addr());
        let (metrics, registry) = (self.metrics.clone(), self.registry.clone());
        std::thread::spawn(move || {
            for request in server.incoming_requests() {
                let verdict = |is_well, trouble: &str| match is_well {
                    true => (200, "ok\n".to_owned()),
                    false => (503, format!("{trouble}\n")),
                };
                let (status, body) = match request.url().split('?').next() {
                    Some("/metrics") => {
                        match TextEncoder::new().encode_to_string(&registry.gather()) {
                            Ok(text) => (200, text),
                            Err(error) => (500, error.to_string()),
                        }
                    }
                    Some("/healthz") => {
                        verdict(metrics.stalled_for() < stall, "the loop has stalled")
                    }
                    Some("/readyz") => {
                        verdict(metrics.is_ready() && metrics.stalled_for() < stall, "not ready")
                    }
                    _ => (404, "try /metrics, /healthz or /readyz\n".into()),
                };
                let kind = Header::from_bytes("Content-Type", prometheus::TEXT_FORMAT);
                let response = Response::from_data(body).with_status_code(status);
                let _ = request.respond(kind.into_iter().fold(response, Response::with_header));
            }
        });
        Ok(())
    }

    /// A bar for work that has an end: the rows done against the lag that is left.
    pub(crate) fn progress(&self) -> Progress {
        let registry = self.registry.clone();
        Progress::of_rows(Some(0)).following(move || {
            let families = registry.gather();
            let series = |name| {
                families.iter().filter(move |it| it.name() == name).flat_map(|it| it.get_metric())
            };
            let done: f64 =
                series("blindsieve_rows_in_total").map(|it| it.get_counter().get_value()).sum();
            let left: f64 =
                series("blindsieve_lag_records").map(|it| it.get_gauge().get_value()).sum();
            (done as u64, Some(left as u64))
        })
    }
}
