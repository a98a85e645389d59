"""Samples in, coefficient tables out."""


rule fit_cost:
    input:
        lambda wildcards: as_given(INPUTS.surveys[None]),
    output:
        table=report(cost_table(), caption="../report/cost_rates.rst", category="Fits"),
    log:
        "results/logs/fit_cost.log",
    params:
        **runs_code("case"),
        samples=lambda wildcards: CONFIG.survey_samples().file,
        options=survey_options(None),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    conda:
        ENVIRONMENT
    shell:
        command("fit-cost {params.options} --out {output.table:q} -- {params.samples:q}")


rule fit_named_survey:
    input:
        lambda wildcards: as_given(INPUTS.surveys[wildcards.survey]),
    output:
        table=report(cost_table("{survey}"), caption="../report/cost_rates.rst", category="Fits"),
    log:
        "results/logs/fit_named_survey/{survey}.log",
    params:
        **runs_code("case"),
        samples=lambda wildcards: CONFIG.surveys[wildcards.survey].file,
        options=lambda wildcards: survey_options(wildcards.survey),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    conda:
        ENVIRONMENT
    shell:
        command("fit-cost {params.options} --out {output.table:q} -- {params.samples:q}")


rule fit_cold_load:
    input:
        lambda wildcards: as_given(INPUTS.cold_load),
    output:
        table=report(COLD_LOAD_TABLE, caption="../report/cold_load.rst", category="Fits"),
    log:
        "results/logs/fit_cold_load.log",
    params:
        **runs_code("case"),
        samples=lambda wildcards: CONFIG.cold_load,
        options=cold_load_options(None),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    conda:
        ENVIRONMENT
    shell:
        command("fit-cold-load {params.options} --out {output.table:q} -- {params.samples:q}")


rule fit_scenario_cold_load:
    input:
        lambda wildcards: as_given(cold_load_inputs(CONFIG, wildcards.scenario)),
    output:
        table=report("data/fitted/cold_load/{scenario}.csv", caption="../report/cold_load.rst", category="Fits"),
    log:
        "results/logs/fit_scenario_cold_load/{scenario}.log",
    params:
        **runs_code("case"),
        samples=lambda wildcards: CONFIG.cold_load_samples(wildcards.scenario).file,
        options=lambda wildcards: cold_load_options(wildcards.scenario),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    conda:
        ENVIRONMENT
    shell:
        command("fit-cold-load {params.options} --out {output.table:q} -- {params.samples:q}")
