//! Maps each path to its answer. Nothing here changes the station.

use std::fmt::Display;
use std::sync::Arc;

use axum::extract::{Query, Request, State};
use axum::http::{Method, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::IntoResponse;
use axum::routing::get;
use axum::{Json, Router};
use serde_json::Value;
use tokio::task::spawn_blocking;

use super::api::Sources;
use super::host::Host;
use super::metrics::Snapshot;
use super::ranking::Order;
use super::view::{View, ViewQuery};
use super::viewers::ViewerQuery;
use crate::serve::history::HistoryError;

const STYLE: &str = "text/css; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const FILES: &[(&str, &str, &str)] = &[
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("/style.css", STYLE, include_str!("page/style.css")),
    ("/monitor.css", STYLE, include_str!("page/monitor.css")),
    ("/icon.svg", "image/svg+xml", include_str!("page/icon.svg")),
    ("/main.js", SCRIPT, include_str!("page/main.js")),
    ("/request.js", SCRIPT, include_str!("page/request.js")),
    ("/format.js", SCRIPT, include_str!("page/format.js")),
    ("/canvas.js", SCRIPT, include_str!("page/canvas.js")),
    ("/monitor.js", SCRIPT, include_str!("page/monitor.js")),
    ("/run.js", SCRIPT, include_str!("page/run.js")),
    ("/view.js", SCRIPT, include_str!("page/view.js")),
    ("/address.js", SCRIPT, include_str!("page/address.js")),
    ("/controls.js", SCRIPT, include_str!("page/controls.js")),
    ("/gestures.js", SCRIPT, include_str!("page/gestures.js")),
    ("/clock.js", SCRIPT, include_str!("page/clock.js")),
    ("/plots.js", SCRIPT, include_str!("page/plots.js")),
    ("/waterfall.js", SCRIPT, include_str!("page/waterfall.js")),
    ("/lists.js", SCRIPT, include_str!("page/lists.js")),
    ("/table.js", SCRIPT, include_str!("page/table.js")),
    ("/link.js", SCRIPT, include_str!("page/link.js")),
    ("/link_charts.js", SCRIPT, include_str!("page/link_charts.js")),
    ("/link_words.js", SCRIPT, include_str!("page/link_words.js")),
];
const LISTS: [(&str, Answer<Value>); 4] = [
    ("/api/runs", Sources::runs),
    ("/api/signals", Sources::signals),
    ("/api/emitters", Sources::emitters),
    ("/api/channels", Sources::channels),
];
/// The browser loads nothing from elsewhere, and runs no script that is not one of those files.
const SECURITY_POLICY: &str = "default-src 'self'; base-uri 'none'; form-action 'none'";

type Shared = State<Arc<Sources>>;
type Answer<T> = fn(&Sources, &View) -> Result<T, HistoryError>;
type Refusal = (StatusCode, String);

pub(super) fn router(sources: Arc<Sources>, host: Host) -> Router {
    let mut router = Router::new()
        .route("/metrics", get(metrics))
        .route("/api/status", get(status))
        .route("/api/waterfall", get(waterfall))
        .fallback(refusal(StatusCode::NOT_FOUND, "there is no such page"));
    for (path, make) in LISTS {
        let list = move |sources, query, order| async move {
            answer(sources, query, order, make).await.map(Json)
        };
        router = router.route(path, get(list));
    }
    for &(path, content_type, text) in FILES {
        router = router.route(path, get(([(header::CONTENT_TYPE, content_type)], text)));
    }
    router.layer(middleware::from_fn_with_state(Arc::new(host), guard)).with_state(sources)
}

/// Every request and every answer passes through here.
async fn guard(State(host): State<Arc<Host>>, request: Request, next: Next) -> impl IntoResponse {
    let name = request.headers().get(header::HOST).and_then(|value| value.to_str().ok());
    let response = if !name.is_some_and(|name| host.is_ours(name)) {
        refusal(StatusCode::FORBIDDEN, &host.refusal).into_response()
    } else if ![Method::GET, Method::HEAD].contains(request.method()) {
        refusal(StatusCode::METHOD_NOT_ALLOWED, "this server is read-only").into_response()
    } else {
        next.run(request).await
    };
    let headers = [
        (header::CONTENT_SECURITY_POLICY, SECURITY_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
        (header::ALLOW, "GET, HEAD"),
    ];
    (headers, response)
}

fn refusal(status: StatusCode, cause: impl Display) -> Refusal {
    (status, format!("{cause}\n"))
}

fn failure(cause: impl Display) -> Refusal {
    refusal(StatusCode::INTERNAL_SERVER_ERROR, cause)
}

fn view(sources: &Sources, query: ViewQuery, order: Order) -> Result<View, Refusal> {
    View::new(query, order, sources.station.axis)
        .map_err(|cause| refusal(StatusCode::BAD_REQUEST, cause))
}

/// It is quick, and does not wait behind the reading of a history, so that the state stays true.
async fn status(
    State(sources): Shared,
    Query(query): Query<ViewQuery>,
    viewer: Query<ViewerQuery>,
) -> Result<Json<Value>, Refusal> {
    sources.viewers.record(&viewer);
    Ok(Json(sources.status(&view(&sources, query, Order::default())?)))
}

// The other answers may read the disk or take a while, so each is made off the thread of the
// sockets.

async fn metrics(State(sources): Shared, request: Request) -> Result<impl IntoResponse, Refusal> {
    let accept = request.headers().get_all(header::ACCEPT).iter();
    let accept = Vec::from_iter(accept.filter_map(|value| value.to_str().ok())).join(",");
    let encoded = spawn_blocking(move || {
        let snapshot = Snapshot::of(&sources.state.lock(), &sources.services);
        snapshot.encode(&accept).map_err(failure)
    });
    let (content_type, text) = encoded.await.map_err(failure)??;
    Ok(([(header::CONTENT_TYPE, content_type), (header::VARY, "Accept")], text))
}

async fn waterfall(sources: Shared, query: Query<ViewQuery>) -> Result<Vec<u8>, Refusal> {
    answer(sources, query, Query::default(), Sources::waterfall).await
}

async fn answer<T: Send + 'static>(
    State(sources): Shared,
    Query(query): Query<ViewQuery>,
    Query(order): Query<Order>,
    make: Answer<T>,
) -> Result<T, Refusal> {
    let view = view(&sources, query, order)?;
    spawn_blocking(move || make(&sources, &view)).await.map_err(failure)?.map_err(failure)
}
