"""Three studies that run only when named: simpler_models, sensitivity and storms."""

SENSITIVE = CONFIG.scenarios[CONFIG.sensitivity_scenario]
DRAW_RECORD = "results/studies/sensitivity/records/draws/{draw}.json"
SURVEY_RECORD = "results/studies/sensitivity/records/surveys/{survey}.json"


rule solve_simpler_model:
    input:
        case="results/{scenario}/case.json",
        plan="results/{scenario}/plan.json",
    output:
        record="results/studies/simpler_models/records/{scenario}/{model}.json",
    log:
        "results/logs/solve_simpler_model/{scenario}/{model}.log",
    wildcard_constraints:
        model=one_of(SIMPLER_MODELS),
    params:
        **task(
            "relight._studies.simpler:write_record",
            "plan",
            model=lambda wildcards: wildcards.model,
            options=lambda wildcards: solver_options(wildcards.scenario),
        ),
    threads: lambda wildcards: scenario(wildcards).threads
    resources:
        mem_mb=2000,
        runtime=lambda wildcards: solver_minutes(scenario(wildcards).time_limit),
    conda:
        ENVIRONMENT
    shell:
        TASK


rule simpler_models:
    input:
        records=[
            f"results/studies/simpler_models/records/{name}/{model}.json"
            for name in CONFIG.simpler_scenarios
            for model in SIMPLER_MODELS
        ],
    output:
        table=study_file("simpler_models", "simpler_models.csv"),
        text=study_file("simpler_models", "simpler_models.md"),
        figure=study_figure("simpler_models"),
    log:
        "results/logs/simpler_models.log",
    params:
        **task("relight._studies.simpler_report:write_report"),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    conda:
        ENVIRONMENT
    shell:
        TASK


rule solve_draw:
    input:
        case=f"results/{CONFIG.sensitivity_scenario}/case.json",
        plan=f"results/{CONFIG.sensitivity_scenario}/plan.json",
        cost_rates=cost_table(SENSITIVE.survey),
        cold_load=cold_load_table(CONFIG, CONFIG.sensitivity_scenario),
    output:
        record=DRAW_RECORD,
    log:
        "results/logs/solve_draw/{draw}.log",
    wildcard_constraints:
        draw="[1-9][0-9]*",
    params:
        **task(
            "relight._studies.sensitivity:write_draw",
            "plan",
            survey_classes=CONFIG.survey_samples(SENSITIVE.survey).classes,
            cold_load_classes=CONFIG.cold_load_classes,
            origin=curve_origin(CONFIG, CONFIG.sensitivity_scenario),
            number=lambda wildcards: int(wildcards.draw),
            seed=CONFIG.sensitivity.seed,
            draw_cold_load=CONFIG.sensitivity.draw_cold_load,
            options=solver_options(CONFIG.sensitivity_scenario),
        ),
    threads: SENSITIVE.threads
    resources:
        mem_mb=2000,
        runtime=solver_minutes(SENSITIVE.time_limit),
    conda:
        ENVIRONMENT
    shell:
        TASK


rule solve_other_survey:
    input:
        case=f"results/{CONFIG.sensitivity_scenario}/case.json",
        plan=f"results/{CONFIG.sensitivity_scenario}/plan.json",
        cost_rates=cost_table("{survey}"),
        cold_load=cold_load_table(CONFIG, CONFIG.sensitivity_scenario),
    output:
        record=SURVEY_RECORD,
    log:
        "results/logs/solve_other_survey/{survey}.log",
    params:
        **task(
            "relight._studies.sensitivity:write_survey",
            "plan",
            survey_classes=lambda wildcards: CONFIG.survey_samples(wildcards.survey).classes,
            cold_load_classes=CONFIG.cold_load_classes,
            origin=curve_origin(CONFIG, CONFIG.sensitivity_scenario),
            name=lambda wildcards: wildcards.survey,
            options=solver_options(CONFIG.sensitivity_scenario),
        ),
    threads: SENSITIVE.threads
    resources:
        mem_mb=2000,
        runtime=solver_minutes(SENSITIVE.time_limit),
    conda:
        ENVIRONMENT
    shell:
        TASK


rule sensitivity:
    input:
        case=f"results/{CONFIG.sensitivity_scenario}/case.json",
        plan=f"results/{CONFIG.sensitivity_scenario}/plan.json",
        records=[
            *expand(DRAW_RECORD, draw=range(1, CONFIG.sensitivity.draws + 1)),
            *expand(SURVEY_RECORD, survey=CONFIG.sensitivity_surveys),
        ],
    output:
        table=study_file("sensitivity", "sensitivity.csv"),
        pickups=study_file("sensitivity", "pickups.csv"),
        text=study_file("sensitivity", "sensitivity.md"),
        figure=study_figure("sensitivity"),
    log:
        "results/logs/sensitivity.log",
    params:
        **task("relight._studies.sensitivity_report:write_report"),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    conda:
        ENVIRONMENT
    shell:
        TASK


rule solve_storm:
    input:
        case=f"results/{CONFIG.storm_scenario}/case.json",
        fleets=cases(CONFIG.storm_fleets),
    output:
        record="results/studies/storms/records/{storm}.json",
    log:
        "results/logs/solve_storm/{storm}.log",
    wildcard_constraints:
        storm="0|[1-9][0-9]*",
    params:
        **task(
            "relight._studies.storms:write_record",
            "plan",
            seed=lambda wildcards: int(wildcards.storm),
            units=CONFIG.storms.units,
            outage_hours=CONFIG.scenarios[CONFIG.storm_scenario].outage_hours,
            options=solver_options(CONFIG.storm_scenario, CONFIG.storms),
        ),
    retries: STORM_TRIES
    threads: 1
    resources:
        mem_mb=2000,
        runtime=solver_minutes((storm_solves() + 3) * CONFIG.storms.time_limit),
        attempt=lambda wildcards, attempt: attempt,
    conda:
        ENVIRONMENT
    shell:
        COUNTED_TASK


rule storms:
    input:
        case=f"results/{CONFIG.storm_scenario}/case.json",
        records=[
            f"results/studies/storms/records/{CONFIG.storms.seed + index}.json"
            for index in range(CONFIG.storms.count)
        ],
    output:
        table=study_file("storms", "storms.csv"),
        fleets=study_file("storms", "fleets.csv"),
        damage=study_file("storms", "damage.csv"),
        additions=study_file("storms", "additions.csv"),
        text=study_file("storms", "storms.md"),
        figure=study_figure("storms"),
    log:
        "results/logs/storms.log",
    params:
        **task("relight._studies.storms_report:write_report"),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    conda:
        ENVIRONMENT
    shell:
        TASK
