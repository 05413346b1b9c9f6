{{- /* What several views share. The files named shared_ are read with each of theirs. */ -}}

{{- /* A fleet that is not listed is at place 0, and so gets the default that stands before the list. */ -}}
{{- define "fleet_cycles" -}}
nullIf((SELECT argMax(arrayPushFront(mapValues(required_lives), default_required_life), started_at) FROM raw_settings)
        [1 + indexOf((SELECT argMax(mapKeys(required_lives), started_at) FROM raw_settings), fleet)], 0)
{{- end -}}

{{- /* Whether the fleet has a warranty, likewise. */ -}}
{{- define "warranted" -}}
(assumeNotNull((SELECT argMax(arrayPushFront(mapValues(warranted), default_warranted), started_at) FROM raw_criteria))
        [1 + indexOf((SELECT argMax(mapKeys(warranted), started_at) FROM raw_criteria), fleet)] = 1)
{{- end -}}

{{- define "profile" -}}
    nullIf(profile[1], 0) AS nominal_capacity_ah, if(empty(profile), NULL, profile[2]) AS voltage_high_v,
    if(empty(profile), NULL, profile[3]) AS voltage_low_v, nullIf(profile[4], 0) AS end_of_life, if(profile[5] = 1, 'field', 'lab') AS use
{{- end -}}

{{- define "since_reset" -}}
(last_reset IS NULL OR published_at >= last_reset)
{{- end -}}

{{- /* since_reset, for a row of a large table. It needs no join, and costs nothing while no reset has left a void row. */ -}}
{{- define "not_void" -}}
(fleet, cell_id, published_at) NOT IN (
        SELECT fleet, cell_id, published_at FROM {{.}} AS _void INNER JOIN resets USING (fleet, cell_id)
        WHERE (fleet, cell_id) IN (SELECT fleet, cell_id FROM resets) AND published_at < last_reset
    )
{{- end -}}

{{- /* For a row of cell_progress. A reset is no report. */ -}}
{{- define "overdue" -}}
(last_seen < now() - toIntervalMinute(ifNull((SELECT argMax(silent_minutes, started_at) FROM raw_settings), 0)) AND ifNull(last_seen > last_reset, 1))
{{- end -}}
