"""Plan on from the field log: `snakemake update --config at=14:30`.

An update leaves the first plan alone. It reads the tables anew, for orders that were added since.
"""

from relight._workflow.updates import logged_scenarios, running_files, update_options


rule update:
    """A new plan at the time `at`, for each scenario that has a log_table."""
    input:
        lambda _: expand("results/{scenario}/update/.done", scenario=logged_scenarios(CONFIG)),


rule rebuild_first_case:
    input:
        lambda wildcards: as_given(INPUTS.scenarios[wildcards.scenario]),
        cost_rates=lambda wildcards: cost_table(scenario(wildcards).survey),
        cold_load=lambda wildcards: cold_load_table(CONFIG, wildcards.scenario),
    output:
        case="results/{scenario}/update/first_case.json",
    log:
        "results/logs/rebuild_first_case/{scenario}.log",
    params:
        **task(
            "relight._workflow.cases:write_case",
            "case",
            name=lambda wildcards: wildcards.scenario,
            settings=lambda wildcards: scenario(wildcards).part(CaseSettings),
            **CURVE_SETTINGS,
        ),
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    conda:
        ENVIRONMENT
    shell:
        TASK


# The case and plan are no outputs, which Snakemake would delete: the update starts from them.
# Nor are they inputs once they exist, or a change to a table would replace the first plan.
rule update_plan:
    input:
        lambda wildcards: [x for x in plans([wildcards.scenario]) if not Path(x).exists()],
        first="results/{scenario}/update/first_case.json",
        field_log=lambda wildcards: as_given([scenario(wildcards).log_table]),
    output:
        touch("results/{scenario}/update/.done"),
    log:
        "results/logs/update_plan/{scenario}.log",
    params:
        **runs_code("report"),
        options=lambda wildcards: update_options(CONFIG, wildcards.scenario),
        running=lambda wildcards, input: running_files(Path(input.first).parent),
        folder=lambda wildcards, input: Path(input.first).parent,
    threads: lambda wildcards: scenario(wildcards).threads
    resources:
        mem_mb=2000,
        runtime=lambda wildcards: solver_minutes(scenario(wildcards).update_time_limit),
    conda:
        ENVIRONMENT
    shell:
        command(
            "update {params.running:q} {params.options:q} --first-case {input.first:q}"
            " --out {params.folder:q}"
        )
