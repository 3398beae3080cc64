// This module reads a plan's works and results, from the data that figures/interactive_map.py writes.

/** A map plan holds the works that are proposed for a network, and the pressure zones and results that they give. */
export class MapPlan {
  constructor(network, data) {
    this.results = network.unpackResults(data);
    /** The new PRV stations. */
    this.stations = data.stations;
    this.stationByLink = new Map(data.stations.map((station) => [station.link, station]));
    /** The links whose boundary valve is to be closed. */
    this.closures = new Set(data.closures);
    this.meteredLinks = data.meters;
    /** By link, the old and the new setting of each existing PRV that is reset. */
    this.resets = data.resets;
    /** Each node's pressure zone, counted from 1, or 0 if it is in none. */
    this.zoneOfNode = data.zone;
    this.zoneNames = data.zoneNames;
    /** The nodes at which a plan that is tried in the workbench breaks a rule. */
    this.violatingNodes = data.short ?? [];
    const workCount =
      data.stations.length + data.closures.length + data.meters.length + Object.keys(data.resets).length;
    this.hasWorks = workCount > 0;
  }
}
