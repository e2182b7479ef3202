// Shows the view that the URL names, and gives it each answer of the receiver.

import { showLostContact, updateBar } from "./top_bar.js";
import { pollStreams, withoutFigures } from "./polling.js";
import { Channels } from "./channels/channels.js";
import { IS_WALL } from "./shared/api.js";
import { IncidentList } from "./incidents/list.js";
import { currentRoute } from "./shared/route.js";
import { StreamPage } from "./stream/stream.js";
import { Wall } from "./wall/wall.js";

const main = document.getElementById("view");
const wall = IS_WALL ? new Channels() : new Wall();
const incidents = new IncidentList();
let view = null;
let answer = null;

function render() {
  if (answer === null) return;
  const route = currentRoute();
  let wanted = route.incidents ? incidents : wall;
  if (route.stream !== null && !IS_WALL)
    wanted = view?.name === route.stream ? view : new StreamPage(route.stream);
  if (wanted !== view) {
    view = wanted;
    main.replaceChildren(view.element);
    scrollTo(0, 0);
  }
  updateBar(answer, route);
  view.update(answer, route);
}

pollStreams(
  (latest) => {
    answer = latest;
    render();
  },
  (seconds) => {
    answer = withoutFigures(answer ?? { streams: [], time: null });
    showLostContact(seconds, answer.time);
    render();
  },
);
addEventListener("hashchange", render);
addEventListener("resize", render);
