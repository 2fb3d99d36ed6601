//! What is served where. The routes under `/api` are private to the page and to icnlab's own
//! commands.

use std::net::SocketAddr;
use std::sync::Arc;
use std::thread;

use axum::extract::{ConnectInfo, Path, Query, Request, State};
use axum::http::header::{self, CONTENT_TYPE, HOST};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use icnlab_core::base::settings::read;
use icnlab_runtime::metrics::{scrape, write_nodes};
use serde::Deserialize;
use serde_json::{Map, Value};
use tokio::sync::oneshot;

use super::api::{self, EventStatus};
use super::chaos_queue::ChaosRequest;
use super::guard::{self, Refusal};
use super::metrics::{self, RUN_ONLY};
use super::state::ServerState;
use super::view::View;
use crate::run::engine::FaceRequest;
use crate::scenario::chaos::ChaosEvent;
use crate::scenario::plan::node_for_face;

const SCRIPT: &str = "text/javascript; charset=utf-8";

const PAGE: &[(&str, &str, &str)] = &[
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("/icon.svg", "image/svg+xml", include_str!("page/icon.svg")),
    ("/style.css", "text/css; charset=utf-8", include_str!("page/style.css")),
    ("/bends.js", SCRIPT, include_str!("page/bends.js")),
    ("/charts.js", SCRIPT, include_str!("page/charts.js")),
    ("/dom.js", SCRIPT, include_str!("page/dom.js")),
    ("/figure.js", SCRIPT, include_str!("page/figure.js")),
    ("/labels.js", SCRIPT, include_str!("page/labels.js")),
    ("/legend.js", SCRIPT, include_str!("page/legend.js")),
    ("/main.js", SCRIPT, include_str!("page/main.js")),
    ("/marks.js", SCRIPT, include_str!("page/marks.js")),
    ("/panels.js", SCRIPT, include_str!("page/panels.js")),
    ("/scales.js", SCRIPT, include_str!("page/scales.js")),
];

/// The content security policy: the page loads nothing from elsewhere, runs no inline script, and
/// cannot be put in a frame.
const POLICY: &str = "default-src 'self'; base-uri 'none'; frame-ancestors 'none'";

type Shared = State<Arc<ServerState>>;

#[derive(Deserialize)]
struct Parameters {
    /// The id of the run that the caller means.
    run: Option<String>,
    /// A node to give the details of.
    node: Option<usize>,
}

impl ServerState {
    fn view(&self) -> Arc<View> {
        self.views.borrow().clone()
    }

    /// Refuses a request that names another run. A later run may get the same port, and must not
    /// apply an event that was meant for an earlier one.
    fn check_run_id(&self, parameters: &Parameters) -> Result<(), Refusal> {
        match &parameters.run {
            Some(id) if *id != self.id => {
                Err((StatusCode::CONFLICT, "that run has ended, and another has its port".into()))
            }
            _ => Ok(()),
        }
    }
}

pub(super) fn of(server: ServerState) -> Router {
    let server = Arc::new(server);
    let page = PAGE.iter().fold(Router::new(), |routes, &(path, kind, text)| {
        routes.route(path, get(move || async move { ([(CONTENT_TYPE, kind)], text) }))
    });
    page.route("/metrics", get(|server| serve_metrics(server, true)))
        .route(RUN_ONLY, get(|server| serve_metrics(server, false)))
        .route("/targets", get(targets))
        .route("/api/run", get(async |server: Shared| Json(api::Identity::of(&server))))
        .route("/api/network", get(network))
        .route("/api/state", get(state))
        .route("/api/chaos", post(apply_chaos))
        .route("/api/chaos/{number}", get(event))
        .route("/api/faces", post(open_face))
        .layer(middleware::from_fn_with_state(server.clone(), check_access))
        .with_state(server)
}

async fn check_access(State(server): Shared, request: Request, next: Next) -> Response {
    let for_prometheus = ["/metrics", RUN_ONLY, "/targets"].contains(&request.uri().path());
    let mut allowed = server.guard.admit(request.headers(), for_prometheus);
    if !request.method().is_safe() {
        allowed = allowed.and_then(|()| server.guard.authorize(request.headers()));
    }
    let mut response = match allowed {
        Ok(()) => next.run(request).await,
        Err(refusal) => refusal.into_response(),
    };
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    response.headers_mut().extend(headers.map(|(name, v)| (name, HeaderValue::from_static(v))));
    response
}

async fn serve_metrics(State(server): Shared, with_nodes: bool) -> Response {
    scrape(server.run_name.clone(), move |out| {
        let view = server.view();
        let network = view.network(&server.model.network);
        metrics::write_run(out, network, &server.topology_name, &view);
        if with_nodes {
            write_nodes(out, network, &view.snapshot);
        }
    })
    .await
}

async fn targets(
    State(server): Shared,
    ConnectInfo(client): ConnectInfo<SocketAddr>,
    headers: HeaderMap,
) -> Json<Value> {
    Json(metrics::targets(&server.view(), guard::text(&headers, HOST), client))
}

async fn network(State(server): Shared) -> Result<Json<Value>, Refusal> {
    // Laying out a large network takes seconds, which no scrape should wait for.
    let (done, described) = oneshot::channel();
    _ = thread::Builder::new().spawn(move || done.send(api::network(&server)));
    let failed = |_| (StatusCode::INTERNAL_SERVER_ERROR, "cannot lay out the network".into());
    described.await.map(Json).map_err(failed)
}

async fn state(State(server): Shared, Query(parameters): Query<Parameters>) -> Json<Value> {
    Json(api::state(&server, &server.view(), parameters.node))
}

/// Takes a `[[chaos]]` entry without its `at`, and answers with the event's number once it has been
/// applied.
async fn apply_chaos(
    State(server): Shared,
    Query(parameters): Query<Parameters>,
    Json(mut entry): Json<Map<String, Value>>,
) -> Result<Json<usize>, Refusal> {
    server.check_run_id(&parameters)?;
    entry.insert("at".into(), "0s".into());
    let fault = read::<ChaosEvent>(Value::Object(entry))
        .and_then(|event| event.resolve(server.view().network(&server.model.network)))
        .map_err(|error| (StatusCode::BAD_REQUEST, error.to_string()))?;
    let (applied, number) = oneshot::channel();
    // If the run is over, the request is dropped, and awaiting `number` fails.
    _ = server.chaos_requests.send(ChaosRequest { fault, applied }).await;
    number.await.map(Json).map_err(|_| (StatusCode::CONFLICT, "the run is over".into()))
}

/// Takes a node's name, and answers with the URI of its private face. Only the run's owner can
/// connect to that, whoever asked for it.
async fn open_face(
    State(server): Shared,
    Query(parameters): Query<Parameters>,
    Json(name): Json<String>,
) -> Result<Json<String>, Refusal> {
    server.check_run_id(&parameters)?;
    let node = node_for_face(&server.model.network, &name)
        .map_err(|cause| (StatusCode::BAD_REQUEST, cause))?;
    let (opened, uri) = oneshot::channel();
    _ = server.face_requests.send(FaceRequest { node, opened }).await;
    let uri = uri.await.unwrap_or_else(|_| Err("the run is over".into()));
    uri.map(Json).map_err(|cause| (StatusCode::CONFLICT, format!("cannot open a face: {cause}")))
}

async fn event(
    State(server): Shared,
    Path(number): Path<usize>,
    Query(parameters): Query<Parameters>,
) -> Result<Json<EventStatus>, Refusal> {
    server.check_run_id(&parameters)?;
    let status = EventStatus::of(&server.view(), number);
    status.map(Json).ok_or((StatusCode::GONE, "the event is not among the latest".into()))
}
