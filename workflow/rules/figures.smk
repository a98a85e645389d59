"""The paper's figures."""


rule figure_cost_curves:
    input:
        lambda wildcards: as_given(INPUTS.surveys[None]),
        table=cost_table(),
    output:
        figure=captioned("fig01_cost_curves"),
    log:
        "results/logs/figures/fig01_cost_curves.log",
    params:
        **task("relight._workflow.figures:draw_cost_curves", samples=CONFIG.survey_samples().file),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    conda:
        ENVIRONMENT
    shell:
        TASK


rule figure_cold_load_model:
    input:
        case=f"results/{MAIN}/case.json",
    output:
        figure=captioned("fig02_cold_load_model"),
    log:
        "results/logs/figures/fig02_cold_load_model.log",
    params:
        **task("relight._workflow.figures:draw_cold_load_model"),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    conda:
        ENVIRONMENT
    shell:
        TASK


rule figure_feeder:
    input:
        lambda wildcards: as_given(INPUTS.scenarios[MAIN]),
    output:
        figure=captioned("fig03_feeder"),
    log:
        "results/logs/figures/fig03_feeder.log",
    params:
        **task(
            "relight._workflow.figures:draw_feeder",
            name=MAIN,
            settings=CONFIG.scenarios[MAIN].part(CaseSettings),
        ),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    conda:
        ENVIRONMENT
    shell:
        TASK


rule figure_cold_load:
    input:
        lambda wildcards: as_given(cold_load_inputs(CONFIG, MAIN)),
        table=cold_load_table(CONFIG, MAIN),
    output:
        figure=captioned("fig04_cold_load"),
    log:
        "results/logs/figures/fig04_cold_load.log",
    params:
        **task("relight._workflow.figures:draw_cold_load", samples=CONFIG.cold_load_samples(MAIN).file),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    conda:
        ENVIRONMENT
    shell:
        TASK


rule figure_cost_rates:
    input:
        cases=cases(CONFIG.cost_rate_scenarios),
        plans=plans(CONFIG.cost_rate_scenarios),
    output:
        figure=captioned("fig07_cost_rates"),
    log:
        "results/logs/figures/fig07_cost_rates.log",
    params:
        **task(
            "relight._workflow.figures:draw_cost_rates",
            buses=CONFIG.figures.cost_rate_buses,
            paper=CONFIG.scenarios[MAIN].paper_cost is not None,
        ),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    conda:
        ENVIRONMENT
    shell:
        TASK


rule figure_island_supply:
    input:
        cases=cases(CONFIG.supply_scenarios),
        plans=plans(CONFIG.supply_scenarios),
    output:
        figure=captioned("fig10_island_supply"),
    log:
        "results/logs/figures/fig10_island_supply.log",
    params:
        **task("relight._workflow.figures:draw_island_supply"),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    conda:
        ENVIRONMENT
    shell:
        TASK


# The main scenario's report has drawn the others already.
rule figure_of_plan:
    input:
        png=f"results/{MAIN}/figures/{{figure}}.png",
        pdf=f"results/{MAIN}/figures/{{figure}}.pdf",
    output:
        png=report("results/figures/{figure}.png", caption="../report/plan_figure.rst", category="Figures"),
        pdf="results/figures/{figure}.pdf",
    log:
        "results/logs/figures/{figure}.log",
    wildcard_constraints:
        figure=one_of(PLAN_FIGURES),
    params:
        **runs_code("report"),
    threads: 1
    resources:
        mem_mb=100,
        runtime=5,
    conda:
        ENVIRONMENT
    shell:
        '{params.python:q} -IS -c "import shutil, sys; [*map(shutil.copyfile, sys.argv[1:3], sys.argv[3:])]"'
        " {input:q} {output:q} 2> {log:q}"
