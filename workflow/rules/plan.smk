"""A case for each scenario, and its verified plan."""

from relight._workflow.earlier import copy_plans, retirement

# Runs first in each job that replaces a case or a plan.
RETIRE_OLD_PLAN = lambda wildcards, input, output: retirement(
    output[0], [str(path).format(**wildcards) for path in rules.report_plan.output]
)


rule build_case:
    input:
        lambda wildcards: as_given(INPUTS.scenarios[wildcards.scenario]),
        cost_rates=lambda wildcards: cost_table(scenario(wildcards).survey),
        cold_load=lambda wildcards: cold_load_table(CONFIG, wildcards.scenario),
    output:
        case="results/{scenario}/case.json",
    log:
        "results/logs/build_case/{scenario}.log",
    params:
        **task(
            "relight._workflow.cases:write_case",
            "case",
            name=lambda wildcards: wildcards.scenario,
            settings=lambda wildcards: scenario(wildcards).part(CaseSettings),
            **CURVE_SETTINGS,
        ),
        first=RETIRE_OLD_PLAN,
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    conda:
        ENVIRONMENT
    shell:
        command("after {params.first:q} task {params.job:q}")


rule solve:
    input:
        case="results/{scenario}/case.json",
    output:
        plan="results/{scenario}/plan.json",
    log:
        "results/logs/solve/{scenario}.log",
    params:
        **runs_code("plan"),
        options=lambda wildcards: [
            f"--{key.replace('_', '-')}={value}"
            for key, value in solver_options(wildcards.scenario).items()
        ],
        first=RETIRE_OLD_PLAN,
    priority: 1  # plans first: a solve would otherwise wait for a lone report to free its core
    threads: lambda wildcards: scenario(wildcards).threads
    resources:
        mem_mb=2000,
        runtime=lambda wildcards: solver_minutes(scenario(wildcards).time_limit),
    conda:
        ENVIRONMENT
    shell:
        command(
            "after {params.first:q} solve {input.case:q} --out {output.plan:q} {params.options:q}"
        )


copy_plans(str(rules.solve.output.plan).format(scenario=name) for name in CONFIG.runs)
