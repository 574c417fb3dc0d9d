from inputs import HERE
RESULTS = HERE / "results.jsonl"
