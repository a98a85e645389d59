"""A case for each scenario, and its verified plan."""


rule build_case:
    input:
        lambda wildcards: as_given(INPUTS.scenarios[wildcards.scenario]),
        cost_rates=lambda wildcards: cost_table(scenario(wildcards).survey),
        cold_load=COLD_LOAD_TABLE,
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
            survey_classes=lambda wildcards: CONFIG.survey_samples(scenario(wildcards).survey).classes,
            cold_load_classes=CONFIG.cold_load_classes,
        ),
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    conda:
        ENVIRONMENT
    shell:
        TASK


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
    priority: 1  # plans first: a solve would otherwise wait for a lone report to free its core
    threads: lambda wildcards: scenario(wildcards).threads
    resources:
        mem_mb=2000,
        runtime=lambda wildcards: solver_minutes(scenario(wildcards).time_limit),
    conda:
        ENVIRONMENT
    shell:
        command("solve {input.case:q} --out {output.plan:q} {params.options:q}")
