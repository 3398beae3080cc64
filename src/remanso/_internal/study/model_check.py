"""This module checks a model without planning anything, for `remanso check`."""

from __future__ import annotations

from remanso._internal.analysis.model_checks.service_levels import (
    ServiceLevel,
    report_pressure_and_velocity_violations,
    service_levels_at_peak_mean_and_night,
)
from remanso._internal.analysis.model_checks.simulation_faults import find_simulation_faults
from remanso._internal.analysis.model_checks.structural_faults import find_model_faults_without_simulating
from remanso._internal.calibration.baseline.preparation import simulate_extended_period
from remanso._internal.common.findings import Finding, InputError, Severity
from remanso._internal.common.progress import ignore_progress
from remanso._internal.io.options.study_options import Options
from remanso._internal.network.model import Network
from remanso._internal.study.load_inputs import StudyRequest, load_or_build_network, resolve_study_options
from remanso._internal.study.results.check import Check


def diagnose_network_model(request: StudyRequest) -> Check:
    """Return a model's faults, the gravest first, with its pressures and velocities if it runs."""
    options, option_findings = resolve_study_options(request)
    network, model_findings, _ = load_or_build_network(request, ignore_progress)
    findings, service = _find_model_faults_and_service_levels(network, options)
    findings += model_findings
    findings += [finding for finding in option_findings if finding.code.endswith(("min-pressure", "max-pressure"))]
    return Check(
        name=request.study_name(network),
        lang=request.lang,
        junctions=int(network.nodes.is_junction.sum()),
        pipe_length_km=float(network.links.length_m.sum()) / 1000,
        conditions=service,
        findings=tuple(sorted(findings, key=lambda finding: list(Severity).index(finding.severity))),
    )


def _find_model_faults_and_service_levels(
    network: Network, options: Options
) -> tuple[list[Finding], tuple[ServiceLevel, ...]]:
    """Return a model's faults and, if it runs, its service at peak hour, mean demand and night."""
    faults = find_model_faults_without_simulating(network)
    try:
        run, repairs = simulate_extended_period(network, options.daily_curve, keep_steady_demand=True)
    except InputError as failure:
        if not any(fault.severity is Severity.ERROR for fault in faults):
            raise
        return [*faults, *failure.findings], ()
    faults += find_simulation_faults(run) + repairs
    if not run.is_complete_and_balanced:
        return faults, ()
    service = service_levels_at_peak_mean_and_night(run, options.limits)
    return faults + report_pressure_and_velocity_violations(service, options.limits), service
