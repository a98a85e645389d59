"""Each plan's report, tables and figures, and the summary of them all."""


rule report_plan:
    input:
        case="results/{scenario}/case.json",
        plan="results/{scenario}/plan.json",
    output:
        page=report(
            "results/{scenario}/report.html",
            caption="../report/plan.rst",
            category="Plans",
            labels={"scenario": "{scenario}"},
        ),
        tables=[f"results/{{scenario}}/{name}.csv" for name in TABLES],
        figures=[
            f"results/{{scenario}}/figures/{name}.{kind}"
            for name in SCENARIO_FIGURES
            for kind in ("png", "pdf")
        ],
    log:
        "results/logs/report_plan/{scenario}.log",
    params:
        **runs_code("report"),
        folder=lambda wildcards, output: Path(output.page).parent,
        options=report_options,
    threads: 1
    resources:
        mem_mb=2000,
        runtime=20,
    conda:
        ENVIRONMENT
    shell:
        command(
            "report {input.case:q} {input.plan:q} --out {output.page:q}"
            " --tables {params.folder:q} --figures {params.folder:q}/figures {params.options}"
        )


rule summary:
    input:
        cases=cases(CONFIG.scenarios),
        plans=plans(CONFIG.scenarios),
        sweeps=expand("results/{scenario}/sweep.csv", scenario=CONFIG.fleet_sweeps),
    output:
        table=report("results/summary.csv", caption="../report/summary.rst", category="Summary"),
        text=report("results/summary.md", caption="../report/summary.rst", category="Summary"),
    log:
        "results/logs/summary.log",
    params:
        **task(
            "relight._workflow.summary:write_summary",
            paper_costs=[entry.paper_cost for entry in CONFIG.scenarios.values()],
            main=MAIN,
            survey=CONFIG.survey_samples(CONFIG.scenarios[MAIN].survey).file,
            cold_load=CONFIG.cold_load_samples(MAIN).file,
        ),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    conda:
        ENVIRONMENT
    shell:
        TASK
