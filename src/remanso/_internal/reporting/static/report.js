// This is the entry module of report.html. It shows the map whose data the page carries.

import { byId } from "./dom.js";
import { createNetworkMap } from "./map.js";

createNetworkMap(JSON.parse(byId("map-data").textContent));
