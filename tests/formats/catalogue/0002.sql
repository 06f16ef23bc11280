BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0002');
CREATE TABLE "analyses" (
	id TEXT NOT NULL, 
	ensemble_id TEXT, 
	subject TEXT NOT NULL, 
	options JSON NOT NULL, 
	question_hash TEXT NOT NULL, 
	files JSON, 
	notes JSON, 
	record_id TEXT, 
	CONSTRAINT pk_analyses PRIMARY KEY (id), 
	CONSTRAINT fk_analyses_ensemble_id FOREIGN KEY(ensemble_id) REFERENCES ensembles (id), 
	CONSTRAINT uq_analyses_ensemble_id UNIQUE (ensemble_id, question_hash), 
	CONSTRAINT fk_analyses_id FOREIGN KEY(id) REFERENCES jobs (id), 
	CONSTRAINT fk_analyses_record_id FOREIGN KEY(record_id) REFERENCES records (id), 
	CONSTRAINT uq_analyses_record_id UNIQUE (record_id, question_hash)
);
INSERT INTO "analyses" VALUES('ana-66307ecc6d6a5fa93e3ce','ens-66307ec706ff9566e4bd6','report','{"record_id": "rec-66307ec6ce315e7c73328"}','03463ece5c45a4d20c7b0da4e7683d99badb55460eed7a32f73a494e0ed6d79c',NULL,NULL,NULL);
INSERT INTO "analyses" VALUES('ana-6630cb6e2b1f05f9286b6',NULL,'hindcast','{"model": "sma"}','858833174ee0b1572278acea85d1463b979f73fd8413758240fa902548e0956f',NULL,'[]','rec-66307ec6ce315e7c73328');
CREATE TABLE discards (
	path TEXT NOT NULL, 
	due_at DATETIME NOT NULL, 
	CONSTRAINT pk_discards PRIMARY KEY (path)
);
CREATE TABLE downloads (
	id TEXT NOT NULL, 
	created_at DATETIME NOT NULL, 
	ensemble_id TEXT NOT NULL, 
	expires_at DATETIME NOT NULL, 
	CONSTRAINT pk_downloads PRIMARY KEY (id), 
	CONSTRAINT fk_downloads_ensemble_id FOREIGN KEY(ensemble_id) REFERENCES ensembles (id) ON DELETE CASCADE
);
CREATE TABLE ensembles (
	id TEXT NOT NULL, 
	name TEXT NOT NULL, 
	parameter_set_id TEXT NOT NULL, 
	schedule_id TEXT, 
	request JSON NOT NULL, 
	condition_on TEXT, 
	change_factors JSON, 
	shard_size BIGINT, 
	size BIGINT, 
	generator_version BIGINT, 
	negatives JSON, warnings JSON, study_run_id TEXT CONSTRAINT fk_ensembles_study_run_id REFERENCES study_runs (id), annual_id TEXT CONSTRAINT fk_ensembles_annual_id REFERENCES records (id), basin TEXT, scenario TEXT, study_path TEXT, annual TEXT, 
	CONSTRAINT pk_ensembles PRIMARY KEY (id), 
	CONSTRAINT fk_ensembles_condition_on FOREIGN KEY(condition_on) REFERENCES records (id), 
	CONSTRAINT fk_ensembles_id FOREIGN KEY(id) REFERENCES jobs (id), 
	CONSTRAINT fk_ensembles_parameter_set_id FOREIGN KEY(parameter_set_id) REFERENCES parameter_sets (id), 
	CONSTRAINT fk_ensembles_schedule_id FOREIGN KEY(schedule_id) REFERENCES schedules (id) ON DELETE SET NULL
);
INSERT INTO "ensembles" VALUES('ens-66307ec706ff9566e4bd6','river','par-66307ec706f77b378da82','sch-66307ec6f6cf6b36fb385','{"realizations": 2, "seed": 196083822883659, "start": "1980-01", "years": 2, "ramp_years": null}',NULL,NULL,NULL,240,1,'{"negative_share": [0.0], "mean_shift": [0.0]}','["Check the unit."]',NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "ensembles" VALUES('ens-66307ecc633159aabe3da','river','par-66307ec706f77b378da82',NULL,'{"realizations": 3, "seed": 9223372036854775807, "start": "1980-01", "years": 3, "ramp_years": null}',NULL,'{"factor": [0.9, 0.9, 0.9, 0.9, 0.9, 0.9, 0.9, 0.9, 0.9, 0.9, 0.9, 0.9]}',NULL,504,1,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "ensembles" VALUES('ens-66310a2bfa960c9ba8185','plan brook baseline','par-66310a2b70f2af486dc85',NULL,'{"realizations": 2, "seed": 240529468761228, "start": "1980-10", "years": 2, "ramp_years": null}',NULL,NULL,NULL,216,1,'{"negative_share": [0.0], "mean_shift": [0.0]}','[]','run-663108ba5edeb8e575e7b',NULL,'brook','baseline','study-runs/run-663108ba5edeb8e575e7b/brook/baseline.zarr',NULL);
INSERT INTO "ensembles" VALUES('ens-66310a2bfc1c4529b4b67','plan brook dry','par-66310a2b70f2af486dc85',NULL,'{"realizations": 2, "seed": 240529468761228, "start": "1980-10", "years": 2, "ramp_years": null}',NULL,'{"factor": [0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8]}',NULL,216,1,'{"negative_share": [0.0], "mean_shift": [0.0]}','[]','run-663108ba5edeb8e575e7b',NULL,'brook','dry','study-runs/run-663108ba5edeb8e575e7b/brook/dry.zarr',NULL);
CREATE TABLE installation (
	id TEXT NOT NULL, 
	CONSTRAINT pk_installation PRIMARY KEY (id)
);
INSERT INTO "installation" VALUES('45c5490242a0bea9');
CREATE TABLE jobs (
	id TEXT NOT NULL, 
	created_at DATETIME NOT NULL, 
	kind TEXT NOT NULL, 
	status TEXT NOT NULL, 
	error TEXT, 
	stage TEXT, 
	done BIGINT NOT NULL, 
	total BIGINT NOT NULL, 
	started_at DATETIME, 
	finished_at DATETIME, 
	attempt BIGINT NOT NULL, 
	crashes BIGINT NOT NULL, 
	runner TEXT, 
	lease_until DATETIME, 
	flow_run_id TEXT, 
	software_version TEXT, flow_run_url TEXT, 
	CONSTRAINT pk_jobs PRIMARY KEY (id)
);
INSERT INTO "jobs" VALUES('par-66307ec706f77b378da82','2026-12-20 02:59:02.976413','fit','complete',NULL,'Marginals',12,12,'2026-12-20 02:59:06.612380','2026-12-20 02:59:07.129045',1,0,'test',NULL,NULL,'0.1.0',NULL);
INSERT INTO "jobs" VALUES('ens-66307ec706ff9566e4bd6','2026-12-20 02:59:02.976511','ensemble','complete',NULL,'Realizations',2,2,'2026-12-20 02:59:07.176461','2026-12-20 02:59:08.501259',1,0,'test',NULL,NULL,'0.1.0',NULL);
INSERT INTO "jobs" VALUES('ens-66307ecc633159aabe3da','2026-12-20 02:59:08.597050','ensemble','queued',NULL,NULL,0,3,NULL,NULL,0,0,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "jobs" VALUES('ana-66307ecc6d6a5fa93e3ce','2026-12-20 02:59:08.638921','analysis','queued',NULL,NULL,0,0,NULL,NULL,0,0,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "jobs" VALUES('ana-6630cb6e2b1f05f9286b6','2026-12-20 08:41:59.331362','analysis','queued',NULL,NULL,0,0,NULL,NULL,0,0,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "jobs" VALUES('run-663108ba5edeb8e575e7b','2026-12-20 13:16:13.797917','study','complete',NULL,'Comparing',1,1,'2026-12-20 13:16:49.611351','2026-12-20 13:22:41.502637',1,0,'test',NULL,NULL,'0.1.0',NULL);
INSERT INTO "jobs" VALUES('par-66310a2b70f2af486dc85','2026-12-20 13:22:40.809186','fit','complete',NULL,NULL,0,0,'2026-12-20 13:16:49.611351','2026-12-20 13:22:40.780142',0,0,NULL,NULL,NULL,'0.1.0',NULL);
INSERT INTO "jobs" VALUES('ens-66310a2bfa960c9ba8185','2026-12-20 13:22:41.365821','ensemble','complete',NULL,NULL,2,2,'2026-12-20 13:16:49.611351','2026-12-20 13:22:40.881467',0,0,NULL,NULL,NULL,'0.1.0',NULL);
INSERT INTO "jobs" VALUES('ens-66310a2bfc1c4529b4b67','2026-12-20 13:22:41.366511','ensemble','complete',NULL,NULL,2,2,'2026-12-20 13:16:49.611351','2026-12-20 13:22:40.883955',0,0,NULL,NULL,NULL,'0.1.0',NULL);
CREATE TABLE notices (
	id TEXT NOT NULL, 
	created_at DATETIME NOT NULL, 
	content JSON NOT NULL, 
	tries BIGINT NOT NULL, 
	due_at DATETIME NOT NULL, 
	CONSTRAINT pk_notices PRIMARY KEY (id)
);
INSERT INTO "notices" VALUES('not-66310a2c3144f1d21c124','2026-12-20 13:22:41.584253','{"id": "run-663108ba5edeb8e575e7b", "name": "plan", "status": "complete", "error": null, "schedule_id": "sch-663108ba088b9c94ce55a", "study_id": "stu-663108ba033965b5cd32b", "path": "/v1/study-runs/run-663108ba5edeb8e575e7b", "finished_at": "2026-12-20T13:22:41.502637+00:00"}',0,'2026-12-20 13:22:41.584119');
CREATE TABLE parameter_sets (
	id TEXT NOT NULL, 
	name TEXT NOT NULL, 
	version BIGINT NOT NULL, 
	record_id TEXT, 
	schedule_id TEXT, 
	model TEXT NOT NULL, 
	options JSON NOT NULL, 
	digest TEXT, 
	record_digest TEXT, 
	sites JSON, 
	units TEXT, 
	diagnostics JSON, daily_record_id TEXT CONSTRAINT fk_parameter_sets_daily_record_id REFERENCES records (id), study_id TEXT CONSTRAINT fk_parameter_sets_study_id REFERENCES studies (id), 
	CONSTRAINT pk_parameter_sets PRIMARY KEY (id), 
	CONSTRAINT fk_parameter_sets_id FOREIGN KEY(id) REFERENCES jobs (id), 
	CONSTRAINT fk_parameter_sets_record_id FOREIGN KEY(record_id) REFERENCES records (id), 
	CONSTRAINT fk_parameter_sets_schedule_id FOREIGN KEY(schedule_id) REFERENCES schedules (id) ON DELETE SET NULL, 
	CONSTRAINT uq_parameter_sets_name UNIQUE (name, version)
);
INSERT INTO "parameter_sets" VALUES('par-66307ec706f77b378da82','river',1,'rec-66307ec6ce315e7c73328','sch-66307ec6f6cf6b36fb385','mpar','{"model": "mpar"}','077b4155fc529e682a15dd005388d0f69cf57e001c380574c14442c87dd2c484','04099abcc8ef205e1b8cdf200d4fd94e3b903c136ada574a4102aa4455c8f4d4','["site0"]','m3/s','{"hurst": {"site0": {"target": 0.764, "interval": [0.516, 0.95], "model": 0.5662331937564928}}, "errors": {"mean": {"typical": 3.1303853624929193e-09, "worst": 5.86016817493528e-09, "worst_site": "site0"}, "sd": {"typical": 3.835396685739682e-09, "worst": 8.98775254221107e-09, "worst_site": "site0"}, "skewness": {"typical": 3.0944268086352536e-08, "worst": 7.852080657868528e-08, "worst_site": "site0"}, "lag1": {"typical": 9.064933036736789e-17, "worst": 2.220446049250313e-16, "worst_site": "site0"}, "annual_sd": {"typical": 0.16051672686351537, "worst": 0.16051672686351537, "worst_site": "site0"}, "hurst": {"typical": 0.19776680624350718, "worst": 0.19776680624350718, "worst_site": "site0"}, "dry_share": {"typical": 0.0, "worst": 0.0, "worst_site": "site0"}}, "repairs": [], "warnings": []}',NULL,NULL);
INSERT INTO "parameter_sets" VALUES('par-66310a2b70f2af486dc85','plan brook',1,'rec-663108b7a66f71e002e85',NULL,'mpar','{"model": "mpar"}','bfe51926cecefa5833bb2cf5604389a8d74514091c31be0eece897a4021a7bc5','c87700449bf534cd69966e4695d07ea006757e680d809cc5182035172d3c643f','["site0"]','m3/s','{"hurst": {"site0": {"target": 0.764, "interval": [0.516, 0.95], "model": 0.5662331937564928}}, "errors": {"mean": {"typical": 3.1303855066944647e-09, "worst": 5.86016817493528e-09, "worst_site": "site0"}, "sd": {"typical": 3.8353965594115096e-09, "worst": 8.987751876077255e-09, "worst_site": "site0"}, "skewness": {"typical": 3.0944268134168995e-08, "worst": 7.852080593934835e-08, "worst_site": "site0"}, "lag1": {"typical": 1.013490324081353e-16, "worst": 2.220446049250313e-16, "worst_site": "site0"}, "annual_sd": {"typical": 0.16051672686351537, "worst": 0.16051672686351537, "worst_site": "site0"}, "hurst": {"typical": 0.19776680624350718, "worst": 0.19776680624350718, "worst_site": "site0"}, "dry_share": {"typical": 0.0, "worst": 0.0, "worst_site": "site0"}}, "repairs": [], "warnings": []}',NULL,'stu-663108ba033965b5cd32b');
CREATE TABLE parent_runs (
	job_id TEXT NOT NULL, 
	flow_run_id TEXT NOT NULL, 
	told TEXT, 
	CONSTRAINT pk_parent_runs PRIMARY KEY (job_id)
);
CREATE TABLE records (
	id TEXT NOT NULL, 
	created_at DATETIME NOT NULL, 
	name TEXT NOT NULL, 
	version BIGINT NOT NULL, 
	digest TEXT NOT NULL, 
	sites JSON NOT NULL, 
	units TEXT, 
	first_month BIGINT NOT NULL, 
	last_month BIGINT NOT NULL, 
	step BIGINT NOT NULL, 
	files JSON NOT NULL, 
	summary JSON NOT NULL, 
	CONSTRAINT pk_records PRIMARY KEY (id), 
	CONSTRAINT uq_records_name UNIQUE (name, version)
);
INSERT INTO "records" VALUES('rec-66307ec6b455ba70ad317','2026-12-20 02:59:02.637952','river',1,'4b8885aace605adb4e8ef6f2fb5e9ddfd46a1e363add2dc3dddcb5309c916fef','["site0"]','m3/s',23400,23699,1,'["flows.csv"]','{"units": "m3/s", "sites": {"site0": {"months": 300, "first": "1950-01", "last": "1974-12", "mean": 118.44457900560015, "zeros": 0}}, "warnings": []}');
INSERT INTO "records" VALUES('rec-66307ec6ce315e7c73328','2026-12-20 02:59:02.743871','river',2,'04099abcc8ef205e1b8cdf200d4fd94e3b903c136ada574a4102aa4455c8f4d4','["site0"]','m3/s',23400,23759,1,'["flows.csv"]','{"units": "m3/s", "sites": {"site0": {"months": 360, "first": "1950-01", "last": "1979-12", "mean": 117.79721298933853, "zeros": 0}}, "warnings": []}');
INSERT INTO "records" VALUES('rec-663108b7a66f71e002e85','2026-12-20 13:16:10.945337','brook',1,'c87700449bf534cd69966e4695d07ea006757e680d809cc5182035172d3c643f','["site0"]','m3/s',23409,23768,1,'["flows.csv"]','{"first": "1950-10", "last": "1980-09", "step_months": 1, "units": "m3/s", "digest": "c87700449bf534cd69966e4695d07ea006757e680d809cc5182035172d3c643f", "sites": {"site0": {"months": 360, "first": "1950-10", "last": "1980-09", "gaps": 0, "mean": 117.79721298933853, "zeros": 0, "negatives": 0}}, "files": [{"name": "flows.csv", "encoding": "utf-8", "format": "text, separated by commas", "dates": "as ''1950-10-01''", "decimal": "point", "layout": "a column a site", "incomplete_months": 0, "skipped": []}], "warnings": [], "options": {}}');
CREATE TABLE repeats (
	key_hash TEXT NOT NULL, 
	request_hash TEXT NOT NULL, 
	item_id TEXT NOT NULL, 
	expires_at DATETIME NOT NULL, 
	CONSTRAINT pk_repeats PRIMARY KEY (key_hash)
);
INSERT INTO "repeats" VALUES('b6ec4c20ab7c942e5bf12e1cd9ac662e37b8ea576dd95459e686092aece63572','08882220f5c6cdb35e81f67f2801189b15b08a51176e2f3c9f8a763ceda59679','ens-66307ecc633159aabe3da','2026-12-27 02:59:08.597245');
CREATE TABLE runners (
	name TEXT NOT NULL, 
	expires_at DATETIME NOT NULL, 
	reaches_prefect BOOLEAN NOT NULL, 
	CONSTRAINT pk_runners PRIMARY KEY (name)
);
CREATE TABLE "schedules" (
	id TEXT NOT NULL, 
	created_at DATETIME NOT NULL, 
	name TEXT NOT NULL, 
	record_name TEXT, 
	cron TEXT, 
	timezone TEXT NOT NULL, 
	fit JSON NOT NULL, 
	request JSON NOT NULL, 
	condition BOOLEAN NOT NULL, 
	change_factors JSON, 
	keep BIGINT NOT NULL, 
	paused BOOLEAN NOT NULL, 
	fired_at DATETIME, 
	on_new_version BOOLEAN DEFAULT 0 NOT NULL, 
	warnings JSON, 
	seen_records JSON, study_id TEXT CONSTRAINT fk_schedules_study_id REFERENCES studies (id), 
	CONSTRAINT pk_schedules PRIMARY KEY (id)
);
INSERT INTO "schedules" VALUES('sch-66307ec6f6cf6b36fb385','2026-12-20 02:59:02.910229','river','river','0 6 1 * *','Europe/Athens','{"model": "mpar"}','{"realizations": 2, "seed": null, "start": null, "years": 2, "ramp_years": null}',0,NULL,3,0,NULL,0,NULL,NULL,NULL);
INSERT INTO "schedules" VALUES('sch-663108ba088b9c94ce55a','2026-12-20 13:16:13.444324','plan',NULL,NULL,'UTC','{}','{}',0,NULL,3,0,NULL,1,NULL,'{"brook": "rec-663108b7a66f71e002e85"}','stu-663108ba033965b5cd32b');
CREATE TABLE sign_ins (
	secret_hash TEXT NOT NULL, 
	token_id TEXT NOT NULL, 
	expires_at DATETIME NOT NULL, 
	CONSTRAINT pk_sign_ins PRIMARY KEY (secret_hash), 
	CONSTRAINT fk_sign_ins_token_id FOREIGN KEY(token_id) REFERENCES tokens (id) ON DELETE CASCADE
);
CREATE TABLE studies (
	id TEXT NOT NULL, 
	created_at DATETIME NOT NULL, 
	name TEXT NOT NULL, 
	document JSON NOT NULL, 
	revision BIGINT NOT NULL, 
	updated_at DATETIME NOT NULL, 
	record_names JSON NOT NULL, 
	size JSON NOT NULL, 
	warnings JSON NOT NULL, 
	CONSTRAINT pk_studies PRIMARY KEY (id)
);
INSERT INTO "studies" VALUES('stu-663108ba033965b5cd32b','2026-12-20 13:16:13.422555','plan','{"name": "plan", "realizations": 2, "years": 2, "seed": 1, "basins": {"brook": {"record": "brook", "model": "mpar"}}, "scenarios": {"dry": {"change_factors": 0.8}}}',1,'2026-12-20 13:16:13.388896','["brook"]','{"basins": 1, "fits": 1, "ensembles": 2, "realizations": 4, "bytes": 432}','[]');
CREATE TABLE study_runs (
	id TEXT NOT NULL, 
	study_id TEXT NOT NULL, 
	schedule_id TEXT, 
	name TEXT NOT NULL, 
	revision BIGINT NOT NULL, 
	document JSON NOT NULL, 
	records JSON NOT NULL, 
	reuses TEXT, 
	result JSON, 
	files JSON, 
	warnings JSON, 
	CONSTRAINT pk_study_runs PRIMARY KEY (id), 
	CONSTRAINT fk_study_runs_id FOREIGN KEY(id) REFERENCES jobs (id), 
	CONSTRAINT fk_study_runs_study_id FOREIGN KEY(study_id) REFERENCES studies (id), 
	CONSTRAINT fk_study_runs_schedule_id FOREIGN KEY(schedule_id) REFERENCES schedules (id) ON DELETE SET NULL
);
INSERT INTO "study_runs" VALUES('run-663108ba5edeb8e575e7b','stu-663108ba033965b5cd32b','sch-663108ba088b9c94ce55a','plan',1,'{"name": "plan", "realizations": 2, "years": 2, "seed": 1, "basins": {"brook": {"record": "brook", "model": "mpar"}}, "scenarios": {"dry": {"change_factors": 0.8}}}','{"brook": "rec-663108b7a66f71e002e85"}',NULL,'{"name": "plan", "seed": 1, "basins": [{"name": "brook", "record_digest": "c87700449bf534cd69966e4695d07ea006757e680d809cc5182035172d3c643f", "parameters": "brook/parameters.json", "parameter_digest": "bfe51926cecefa5833bb2cf5604389a8d74514091c31be0eece897a4021a7bc5", "report": "brook/report.html", "verdict": "The ensemble is too small to judge.", "passed": false, "warnings": [], "error": null, "scenarios": [{"name": "baseline", "store": "brook/baseline.zarr", "plan_digest": "609db4a2647b3eea432765e6a0fc1ba489754c3f49ec33107d9511cf3d349c34", "parameters": "brook/parameters.json", "parameter_digest": "bfe51926cecefa5833bb2cf5604389a8d74514091c31be0eece897a4021a7bc5", "summary": "brook/baseline/summary.json", "selections": {}, "exports": {}, "grid": null, "values": {}, "warnings": [], "error": null}, {"name": "dry", "store": "brook/dry.zarr", "plan_digest": "2fd711d1d6ce500b72245d5a8ccee1269f94a7d0f5d0aaa6e381c56e0a5cf939", "parameters": "brook/parameters.json", "parameter_digest": "bfe51926cecefa5833bb2cf5604389a8d74514091c31be0eece897a4021a7bc5", "summary": "brook/dry/summary.json", "selections": {}, "exports": {}, "grid": null, "values": {}, "warnings": [], "error": null}]}], "warnings": [], "made": 6, "kept": 0}','["index.html", "results.csv", "brook/parameters.json", "brook/report.html", "brook/report.json"]','[]');
CREATE TABLE tokens (
	id TEXT NOT NULL, 
	created_at DATETIME NOT NULL, 
	name TEXT NOT NULL, 
	role TEXT NOT NULL, 
	secret_hash TEXT NOT NULL, 
	from_settings BOOLEAN NOT NULL, 
	revoked_at DATETIME, 
	CONSTRAINT pk_tokens PRIMARY KEY (id), 
	CONSTRAINT uq_tokens_secret_hash UNIQUE (secret_hash)
);
INSERT INTO "tokens" VALUES('tok-66307ec6926560231c1f9','2026-12-20 02:59:02.498945','OVERYEAR_TOKEN','admin','f3a1b87c2e27bd73f3aa6951ad23bed44eb4d1963ed87412e408d9814ed5e339',1,NULL);
INSERT INTO "tokens" VALUES('tok-66307ecc72ea1d1f23efa','2026-12-20 02:59:08.661425','old','read','c160087df1fd68cff032a63375d9ebd82b4bc60fc7f5e41593758a7c00c81330',0,'2026-12-20 02:59:08.675447');
CREATE TABLE versions (
	kind TEXT NOT NULL, 
	name TEXT NOT NULL, 
	last BIGINT NOT NULL, 
	CONSTRAINT pk_versions PRIMARY KEY (kind, name)
);
INSERT INTO "versions" VALUES('rec','river',2);
INSERT INTO "versions" VALUES('par','river',1);
INSERT INTO "versions" VALUES('rec','brook',1);
INSERT INTO "versions" VALUES('par','plan brook',1);
CREATE INDEX ix_jobs_lease_until ON jobs (lease_until);
CREATE INDEX ix_jobs_status ON jobs (status);
CREATE INDEX ix_parameter_sets_record_id ON parameter_sets (record_id);
CREATE INDEX ix_parameter_sets_schedule_id ON parameter_sets (schedule_id);
CREATE INDEX ix_ensembles_condition_on ON ensembles (condition_on);
CREATE INDEX ix_ensembles_parameter_set_id ON ensembles (parameter_set_id);
CREATE INDEX ix_ensembles_schedule_id ON ensembles (schedule_id);
CREATE INDEX ix_schedules_study_id ON schedules (study_id);
CREATE INDEX ix_study_runs_study_id ON study_runs (study_id);
CREATE INDEX ix_study_runs_schedule_id ON study_runs (schedule_id);
CREATE INDEX ix_parameter_sets_daily_record_id ON parameter_sets (daily_record_id);
CREATE INDEX ix_parameter_sets_study_id ON parameter_sets (study_id);
CREATE INDEX ix_ensembles_study_run_id ON ensembles (study_run_id);
CREATE INDEX ix_ensembles_annual_id ON ensembles (annual_id);
COMMIT;
