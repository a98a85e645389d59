"""A scenario's sweep. `build_case` makes each point's case, as it does a scenario's."""


rule solve_point:
    input:
        case="results/{scenario}/case.json",
    output:
        record="results/{scenario}/record.json",
    log:
        "results/logs/solve_point/{scenario}.log",
    params:
        **task(
            "relight._studies.sweep:write_record",
            "plan",
            options=lambda wildcards: solver_options(wildcards.scenario),
        ),
    priority: 1
    threads: lambda wildcards: scenario(wildcards).threads
    resources:
        mem_mb=2000,
        runtime=lambda wildcards: solver_minutes(scenario(wildcards).time_limit),
    conda:
        ENVIRONMENT
    shell:
        TASK


rule sweep:
    input:
        records=sweep_records,
    output:
        table=report("results/{scenario}/sweep.csv", caption="../report/sweep.rst", category="Sweeps"),
        figure=[
            report("results/{scenario}/sweep.png", caption="../report/sweep.rst", category="Sweeps"),
            "results/{scenario}/sweep.pdf",
        ],
    log:
        "results/logs/sweep/{scenario}.log",
    wildcard_constraints:
        scenario=one_of(CONFIG.sweeps),
    params:
        **task(
            "relight._studies.sweep_report:write_report",
            points=lambda wildcards: CONFIG.sweeps[wildcards.scenario],
        ),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    conda:
        ENVIRONMENT
    shell:
        TASK
