"""The slow tests, which run only with --thorough. CI runs them all."""

import re

THOROUGH = re.compile(
    "|".join(
        [
            r"test_problems.py::test_(grad|jit|tune)\[(?!cusum|poisson)",
            r"test_problems.py::test_(the_distr.*|simulate)\[(two-sided, |exponential|upper)",
            r"test_examples_run\[(tuning|baseline|distributions|in-time|spc)",
            r"test_more_charts.py::test_(random_designs|derivatives_where)",
            r"test_counts.py::test_random_designs.*EWMA",
            r"second_derivatives_match_finite_differences\[(ewma|variance)",
            r"both_modes_match_finite_differences\[(variance|narrow|head start)",
            r"test_a_cluster_agrees_even_when_a_worker_is_killed",
            r"test_four_devices_share_the_work",
            r"test_a_probability_of_a_false_alarm_as_the_target",
            r"test_no_procedure_beats_the_lower_bound",
            r"test_every_pair_agrees_with_simulation",
            r"test_calibrate_under_jit_and_vmap",
            r"test_random_points_over_the_whole_range",
            r"test_faint_stairs.*(0.0001|1e-10)",
            r"test_other_charts_over_time\[(pollak|runs)",
            r"test_a_calibrations_gradient_under_jit\[sadd",
            r"test_a_program_prints_the_same|test_a_cuda_plugin_with_no_driver",
            r"test_a_mean_over_baselines_does_not_hide_it",
            r"test_it_shows_at_a_converged_point_alone\[alpha",
            r"test_a_patch_is_neither_stored_nor_overruled\[global",
            r"test_source_that_is_edited|test_processes_share_it_at_once",
            r"test_killed_ten_times|test_a_full_disk_loses_nothing",
            r"test_problems.py::.*\[overdispersed|test_the_distribution\[case mix",
            r"test_examples_run\[(counts|extending)|computes_the_same_afresh\[9e0ae78/finished",
            r"test_jit_is_as_accurate|test_an_ewma_whose_first_steps|test_reference_calls\[marginals",
            r"test_any_optimiser_and_any_objective\[lbfgs|test_the_head_start_finds_the_kink",
            r"test_random_laws|agree_with_simulation|test_slopes_(under|in)|test_under_jit",
            r"test_pairs_|test_supports_that|test_the_best_(ewma_|cusum_for)|reads_the_tails",
            r"test_the_distribution_of_a_cycle|test_typed_counts_keep|test_large_counts_take",
            r"test_how_wrong|lowers_for_cuda_with_no_host_callback\[histogram",
            r"test_reference_laws\[(densities|noise|varying|large)|a_grid_and_a_table\[(pair|noise)",
            r"test_whole_procedure.py|test_examples_run\[(tables|charts)|test_rebased_counts",
            r"test_a_drift_too_slow|test_a_patch_is_neither_stored_nor_overruled\[method",
            r"test_series.py::test_(the_promise_is|auto_(chooses|on)|later_calls.*(rebased|counts))",
            r"test_series.py::test_(the_delay|a_lasting|a_wider|an_error_of|levels_are|lake)|real-series",
            r"test_events_so_rare|test_on_rare_counts_each_test_keeps_its_level\[60",
            r"test_examples_run\[README|test_pickles_of_the_later|test_auto_finds_each",
            r"test_problems.py::test_(jit\[poisson|(simulate|calibrate)\[case mix)",
            r"test_bench_checks_the_device|test_cards.py|test_other_loops_and_sums",
            r"test_curves_on_a_grid|test_a_million_risks|test_a_point_over_the_cap",
            r"test_settings.py|test_browser.py|test_the_site_builds|test_the_manuals_figures",
            r"test_nothing_leaves_the_chosen_device",
            r"test_big_batches_side_by_side_do_not_hang",
        ]
    )
)
