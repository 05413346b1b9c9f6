openapi: 3.1.0
info:
  title: cellspan
  version: "1"
  description: >-
    What a running service knows of its fleets and cells. It also takes telemetry. Later releases may add fields, and values of
    status, basis and state. Ages and lives are in cycles, or in equivalent full cycles for a vehicle.
  license: {name: Apache-2.0, identifier: Apache-2.0}
security: [{}, {token: []}]

paths:
  /api/v1/fleets:
    get:
      operationId: listFleets
      summary: Every fleet that has a cell, by name
      responses:
        "200":
          description: The fleets
          content: {application/json: {schema: {$ref: "#/components/schemas/FleetList"}}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /api/v1/fleets/{fleet}:
    get:
      operationId: getFleet
      summary: One fleet
      parameters:
        - {name: fleet, in: path, required: true, schema: {type: string}}
      responses:
        "200":
          description: The fleet
          content: {application/json: {schema: {$ref: "#/components/schemas/Fleet"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /api/v1/fleets/{fleet}/cells:
    get:
      operationId: listCells
      summary: One page of a fleet's cells
      description: A cell must pass every filter. Those that are true or false go by the cell's field of the same name.
      parameters:
        - {name: fleet, in: path, required: true, schema: {type: string}}
        - {name: offset, in: query, schema: {type: integer, minimum: 0, default: 0}}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
        - name: order
          in: query
          schema: {type: string, pattern: "^(worst|-?(id|soh|cycle|years|km|life|end_date|probability_short|last_data|spread))$", default: worst}
          description: >-
            Worst first is in the order of the verdicts; within each, by the chance of falling short, and then by
            life or health. It changes as cells report, so walk a whole fleet by id.
            The other orders ascend, or descend after a minus sign, and put cells whose figure is not known last.
        - {name: q, in: query, schema: {type: string}, description: "Words in any letter case, each a part of the id, the protocol or a label's value"}
        - {name: search, in: query, schema: {type: string}, description: A part of the cell's id}
        - {name: protocol, in: query, schema: {type: string}}
        - {name: label, in: query, schema: {type: string}, description: "A label from the register and its value, such as depot:north"}
        - {name: status, in: query, schema: {type: string, enum: [ok, extrapolated, ended, too_early, incomplete, no_model]}}
        - {name: has_range, in: query, schema: {type: boolean}}
        - {name: general, in: query, schema: {type: boolean}}
        - {name: extrapolated, in: query, schema: {type: boolean}}
        - {name: at_risk, in: query, schema: {type: boolean}}
        - {name: urgent, in: query, schema: {type: boolean}}
        - {name: ended, in: query, schema: {type: boolean}}
        - {name: ended_short, in: query, schema: {type: boolean}}
        - {name: window_open, in: query, schema: {type: boolean}}
        - {name: silent, in: query, schema: {type: boolean}}
        - {name: unusable, in: query, schema: {type: boolean}}
        - {name: spread_stands_out, in: query, schema: {type: boolean}}
        - {name: other_profile, in: query, schema: {type: boolean}}
        - {name: retired, in: query, schema: {type: boolean}}
        - {name: not_judged, in: query, schema: {type: boolean}}
        - {name: under_threshold, in: query, schema: {type: boolean}}
        - {name: out_of_warranty, in: query, schema: {type: boolean}}
        - {name: old_health, in: query, schema: {type: boolean}}
        - {name: resistance_stands_out, in: query, schema: {type: boolean}}
      responses:
        "200":
          description: The page
          content: {application/json: {schema: {$ref: "#/components/schemas/CellList"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /api/v1/fleets/{fleet}/cells/{cell}:
    get:
      operationId: getCell
      summary: One cell, with its prediction, forecast, progress, profile and outcome
      parameters:
        - {name: fleet, in: path, required: true, schema: {type: string}}
        - {name: cell, in: path, required: true, schema: {type: string}}
      responses:
        "200":
          description: The cell
          content: {application/json: {schema: {$ref: "#/components/schemas/CellDetail"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /api/v1/fleets/{fleet}/register:
    get:
      operationId: listRegister
      summary: One page of a fleet's register, by cell id, with the cells that have sent nothing yet
      parameters:
        - {name: fleet, in: path, required: true, schema: {type: string}}
        - {name: offset, in: query, schema: {type: integer, minimum: 0, default: 0}}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
      responses:
        "200":
          description: The page
          content: {application/json: {schema: {$ref: "#/components/schemas/Register"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /api/v1/fleets/{fleet}/plan:
    get:
      operationId: getPlan
      summary: How many packs will fall under the threshold, by year and under warranty
      parameters:
        - {name: fleet, in: path, required: true, schema: {type: string}}
        - {name: until, in: query, schema: {type: string, format: date}, description: The last day. By default the end of the tenth year after the first}
        - {name: from, in: query, schema: {type: string, format: date}, description: The first day. By default that of the fleet's latest data}
        - {name: cost, in: query, schema: {type: number, minimum: 0}, description: Of replacing one pack. By default the fleet's replacement_cost}
        - {name: coverage, in: query, schema: {type: number, exclusiveMinimum: 0, maximum: 0.99}}
      responses:
        "200":
          description: The plan
          content: {application/json: {schema: {$ref: "#/components/schemas/Plan"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        "422": {$ref: "#/components/responses/Unanswerable"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /api/v1/fleets/{fleet}/compare:
    get:
      operationId: getComparison
      summary: How many times as fast each group of cells ages as a reference group
      parameters:
        - {name: fleet, in: path, required: true, schema: {type: string}}
        - {name: by, in: query, required: true, schema: {type: string}, description: "A label, or heat, high_soc or fast_charging"}
        - {name: against, in: query, schema: {type: string}, description: "The reference group. By default the lowest of numbers, and else the largest"}
        - {name: label, in: query, schema: {type: array, items: {type: string}}, description: "NAME=VALUE, which a cell must have to be compared"}
        - {name: at, in: query, schema: {type: number, minimum: 0}, description: "The age up to which observations count, in a lab's cycles or a fleet's years"}
        - {name: coverage, in: query, schema: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}}
      responses:
        "200":
          description: The comparison
          content: {application/json: {schema: {$ref: "#/components/schemas/Comparison"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        "422": {$ref: "#/components/responses/Unanswerable"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /api/v1/fleets/{fleet}/cells/{cell}/certificate:
    get:
      operationId: getCertificate
      summary: A pack's health certificate
      parameters:
        - {name: fleet, in: path, required: true, schema: {type: string}}
        - {name: cell, in: path, required: true, schema: {type: string}}
      responses:
        "200":
          description: One printable page
          content: {text/html: {}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        "422": {$ref: "#/components/responses/Unanswerable"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /api/v1/fleets/{fleet}/cells/{cell}/passport:
    get:
      operationId: getPassport
      summary: A pack's passport record
      parameters:
        - {name: fleet, in: path, required: true, schema: {type: string}}
        - {name: cell, in: path, required: true, schema: {type: string}}
        - {name: state_of_charge, in: query, schema: {type: number, minimum: 0, maximum: 100}, description: "At its last data, if it sent none"}
        - {name: full_cycles, in: query, schema: {type: number, minimum: 0}, description: "Since new, if they are not known"}
      responses:
        "200":
          description: IDTA 02035-5, Product Condition 1.0.1
          headers: {Cellspan-Note: {schema: {type: string}, description: "Repeated, for what the format cannot say, such as which figures are estimates"}}
          content: {application/json: {schema: {type: object, required: [NumberOfFullCycles, InformationOnAccidents, TemperatureInformation, StateOfCharge]}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        "422": {$ref: "#/components/responses/Unanswerable"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /api/v1/fleets/{fleet}/telemetry:
    post:
      operationId: sendFleetTelemetry
      summary: Telemetry objects or CSV rows, each with a cell_id; or a message for the fleet's mapping
      description: The format and gzip are told from the content. At most 16 MiB, packed or unpacked, and 10,000 cells.
      security: [{writeToken: []}]
      parameters:
        - {name: fleet, in: path, required: true, schema: {type: string}}
        - {$ref: "#/components/parameters/Mapping"}
        - {$ref: "#/components/parameters/ContentEncoding"}
      requestBody:
        required: true
        content: {application/json: {}, application/x-ndjson: {}, text/csv: {}}
      responses:
        "200": {$ref: "#/components/responses/Stored"}
        "400": {$ref: "#/components/responses/Refused"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/WritesOff"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/UnknownEncoding"}
        "429": {$ref: "#/components/responses/SendAgain"}
        "503": {$ref: "#/components/responses/SendAgain"}

  /api/v1/fleets/{fleet}/cells/{cell}/telemetry:
    post:
      operationId: sendCellTelemetry
      summary: One message as the cell's telemetry subject takes it, or the cell's CSV rows; or a message for the fleet's mapping
      description: The format and gzip are told from the content. At most 1 MiB unpacked, or 16 MiB of CSV.
      security: [{writeToken: []}]
      parameters:
        - {name: fleet, in: path, required: true, schema: {type: string}}
        - {name: cell, in: path, required: true, schema: {type: string}}
        - {$ref: "#/components/parameters/Mapping"}
        - {$ref: "#/components/parameters/ContentEncoding"}
      requestBody:
        required: true
        content: {application/json: {}, application/x-ndjson: {}, application/vnd.apache.arrow.stream: {}, text/csv: {}}
      responses:
        "200": {$ref: "#/components/responses/Stored"}
        "400": {$ref: "#/components/responses/Refused"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/WritesOff"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/UnknownEncoding"}
        "429": {$ref: "#/components/responses/SendAgain"}
        "503": {$ref: "#/components/responses/SendAgain"}

  /api/v1/openapi.yaml:
    get:
      operationId: getOpenAPIAsYAML
      summary: This file
      responses:
        "200": {description: This file, content: {application/yaml: {}}}
        "401": {$ref: "#/components/responses/Unauthorized"}

  /api/v1/openapi.json:
    get:
      operationId: getOpenAPIAsJSON
      summary: This file, as JSON
      responses:
        "200": {description: This file, content: {application/json: {schema: {type: object}}}}
        "401": {$ref: "#/components/responses/Unauthorized"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: Needed if the service was started with --http-token}
    writeToken: {type: http, scheme: bearer, description: What is in the fleet's write_token_file}

  parameters:
    Mapping: {name: mapping, in: query, schema: {type: string, enum: ["off"]}, description: Takes JSON as telemetry objects although the fleet has a mapping}
    ContentEncoding: {name: Content-Encoding, in: header, schema: {type: string, enum: [gzip, identity]}}

  responses:
    Stored:
      description: NATS has stored all of the data
      content: {application/json: {schema: {$ref: "#/components/schemas/Receipt"}}}
    Refused:
      description: The data is not valid, and none of it was taken. A message that failed its mapping is kept as a refusal
      content: {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}
    WritesOff:
      description: The fleet has no write_token_file
      content: {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}
    TooSlow:
      description: The body paused for 10 seconds, or came at under 2 KiB a second
      content: {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}
    TooLarge:
      description: The data is past a limit, and none of it was taken
      content: {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}
    UnknownEncoding:
      description: Content-Encoding is not gzip
      content: {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}
    SendAgain:
      description: The fleet has too many requests under way (429), or NATS is away or full (503). Sending data twice does no harm
      headers: {Retry-After: {schema: {type: integer}}}
      content: {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}
    BadRequest:
      description: An id or a parameter is not valid
      content: {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}
    Unauthorized:
      description: The token is missing or wrong
      content: {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}
    NotFound:
      description: No such fleet or cell is known
      content: {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}
    Unanswerable:
      description: The data cannot answer the question, and the error says what it lacks
      content: {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}
    Unavailable:
      description: NATS is away, the service is still reading the streams after its start, or a long answer is still being worked out
      content: {application/json: {schema: {$ref: "#/components/schemas/Problem"}}}

  schemas:
    Problem:
      type: object
      required: [error]
      properties:
        error: {type: string}

    Receipt:
      type: object
      required: [messages]
      properties:
        messages: {type: integer, description: "Published to telemetry subjects: one or more for each cell, or none if a mapping gave nothing"}

    Estimate:
      type: object
      description: A mean over the fleet model's joint scenarios, and the bounds that hold the truth with the plan's coverage.
      required: [expected, lower, upper]
      properties:
        expected: {type: number}
        lower: {type: number}
        upper: {type: number}

    Plan:
      type: object
      required: [model_id, basis, from, until, threshold, warranty, cost, coverage, scenarios, packs, ended, left_out, warranty_unknown,
        total, already_under, under_warranty, reserve, years, notes]
      properties:
        fleet: {type: string}
        model_id: {type: string}
        basis: {type: string, enum: [general, fleet]}
        from: {type: string, format: date-time}
        until: {type: string, format: date-time, description: The start of the last day}
        threshold: {type: number, description: "The end of life, as a share of nominal"}
        warranty: {type: array, items: {$ref: "#/components/schemas/WarrantyStage"}}
        cost: {type: [number, "null"]}
        coverage: {type: number}
        scenarios: {type: integer}
        packs: {type: integer, description: Those that are counted}
        ended: {type: integer, description: "Those whose end of life is on record, which are not"}
        left_out: {type: array, items: {$ref: "#/components/schemas/LeftOut"}}
        warranty_unknown: {type: integer, description: "Packs whose warranty cannot be judged, and that make no claim"}
        total: {$ref: "#/components/schemas/Estimate"}
        already_under: {$ref: "#/components/schemas/Estimate", description: The part of the first year that is under the threshold before it begins}
        under_warranty: {oneOf: [{$ref: "#/components/schemas/Estimate"}, {type: "null"}], description: Null with no warranty}
        reserve: {oneOf: [{$ref: "#/components/schemas/Estimate"}, {type: "null"}], description: "The cost of under_warranty, or with no warranty of total. Null with no cost"}
        years: {type: array, items: {$ref: "#/components/schemas/Year"}}
        notes: {type: array, items: {type: string}}

    Year:
      type: object
      description: The packs that fall in the part of a calendar year that lies in a plan.
      allOf: [{$ref: "#/components/schemas/Estimate"}]
      required: [year, cumulative, under_warranty, reserve]
      properties:
        year: {type: integer}
        cumulative: {$ref: "#/components/schemas/Estimate"}
        under_warranty: {oneOf: [{$ref: "#/components/schemas/Estimate"}, {type: "null"}]}
        reserve: {oneOf: [{$ref: "#/components/schemas/Estimate"}, {type: "null"}]}

    LeftOut:
      type: object
      required: [reason, cells, example]
      properties:
        reason: {type: string}
        cells: {type: integer}
        example: {type: string, description: One cell's id}

    Comparison:
      type: object
      required: [by, against, use, coverage, age, age_unit, groups, left_out, notes]
      properties:
        fleet: {type: string}
        by: {type: string}
        against: {type: string}
        use: {type: string, enum: [lab, field]}
        coverage: {type: number}
        age: {type: number, description: The median of the cells' ages at the last observation that counted}
        age_unit: {type: string, enum: [cycles, years]}
        groups: {type: array, items: {$ref: "#/components/schemas/Group"}, description: The reference comes first}
        left_out: {type: array, items: {$ref: "#/components/schemas/LeftOut"}}
        notes: {type: array, items: {type: string}}

    Group:
      type: object
      required: [group, cells, acceleration, lower, upper, verdict, loss]
      properties:
        group: {type: string}
        cells: {type: integer}
        acceleration: {type: [number, "null"], description: "Its loss over the reference's, at equal age and use. Null if the reference has lost none"}
        lower: {type: [number, "null"]}
        upper: {type: [number, "null"], description: Null if the reference may have lost none}
        verdict: {type: string, enum: [reference, faster, slower, undecided]}
        loss: {type: number, description: Points of health lost by the comparison's age}

    FleetList:
      type: object
      required: [fleets]
      properties:
        fleets: {type: array, items: {$ref: "#/components/schemas/Fleet"}}

    Fleet:
      type: object
      description: Each condition of a Cell has a count here.
      required: [fleet, profile, warranty, cells, accuracy, health_accuracy, has_range, general, extrapolated, at_risk, urgent, ended, ended_short,
        window_open, silent, unusable, spread_stands_out, other_profile, retired,
        not_judged, under_threshold, out_of_warranty, old_health, resistance_stands_out]
      properties:
        fleet: {type: string}
        profile: {$ref: "#/components/schemas/Profile"}
        warranty: {$ref: "#/components/schemas/Warranty"}
        cells: {type: integer}
        accuracy: {type: array, items: {$ref: "#/components/schemas/Accuracy"}}
        health_accuracy: {type: array, items: {$ref: "#/components/schemas/HealthAccuracy"}}
        has_range: {type: integer}
        general: {type: integer}
        extrapolated: {type: integer}
        at_risk: {type: integer}
        urgent: {type: integer}
        ended: {type: integer}
        ended_short: {type: integer}
        window_open: {type: integer}
        silent: {type: integer}
        unusable: {type: integer}
        spread_stands_out: {type: integer}
        other_profile: {type: integer}
        retired: {type: integer}
        not_judged: {type: integer}
        under_threshold: {type: integer}
        out_of_warranty: {type: integer}
        old_health: {type: integer}
        resistance_stands_out: {type: integer}

    Warranty:
      type: object
      description: Whichever term comes first. One that does not apply is left out.
      properties:
        cycles: {type: number}
        years: {type: number}
        km: {type: number}
        stages: {type: array, items: {$ref: "#/components/schemas/WarrantyStage"}, description: "Every stage, if there are others than the terms above, which hold at the profile's end of life"}

    WarrantyStage:
      type: object
      required: [threshold]
      properties:
        threshold: {type: number}
        cycles: {type: number}
        years: {type: number}
        km: {type: number}

    Accuracy:
      type: object
      description: How often one model's intervals from cycle 100 have held in the fleet.
      required: [model_id, cells, decided, promised_coverage, coverage]
      properties:
        model_id: {type: string}
        cells: {type: integer}
        decided: {type: integer, description: Cells that have ended or outlived their interval}
        promised_coverage: {type: number}
        coverage: {type: [number, "null"], description: An estimate that counts the living too. Null until a cell is decided}

    HealthAccuracy:
      type: object
      description: How often one model's intervals for health six months ahead have held, by each pack's hindcast.
      required: [model_id, cells, promised_coverage, coverage]
      properties:
        model_id: {type: string}
        cells: {type: integer}
        promised_coverage: {type: number}
        coverage: {type: number}

    CellList:
      type: object
      required: [cells, total, next]
      properties:
        cells: {type: array, items: {$ref: "#/components/schemas/Cell"}}
        total: {type: integer, description: Cells that pass the filters}
        next: {type: [string, "null"], description: The path and query of the next page}

    Cell:
      type: object
      description: The best present interval, which is the forecast's if that has one and otherwise the prediction's.
      required: [fleet, cell_id, protocol, labels, status, reason, cycle, soh, source, basis, model_id, lower, median, upper, coverage,
        soh_lower, soh_upper, in_service, last_data, odometer_km, dates, km,
        cycle_life, required_life, margin, probability_short, place, last_seen, has_range, general, extrapolated, at_risk, urgent,
        ended, ended_short, window_open, silent, unusable, spread_stands_out, other_profile, retired,
        not_judged, under_threshold, out_of_warranty, old_health, resistance_stands_out, verdict, explanation, term]
      properties:
        fleet: {type: string}
        cell_id: {type: string}
        protocol: {type: string}
        labels: {type: object, additionalProperties: {type: string}, description: From the register}
        status: {type: string, description: "That of the interval, or else of the forecast or the prediction. Empty if there is neither"}
        reason: {type: string}
        cycle: {type: number, description: The present age}
        soh: {type: [number, "null"], description: Present capacity as a share of nominal}
        soh_lower: {type: [number, "null"]}
        soh_upper: {type: [number, "null"]}
        in_service: {type: [string, "null"], format: date-time}
        last_data: {type: [string, "null"], format: date-time, description: "The time that its latest data bears, where last_seen is when that arrived"}
        odometer_km: {type: [number, "null"]}
        dates: {oneOf: [{$ref: "#/components/schemas/DateRange"}, {type: "null"}], description: Null once the cell has ended}
        km: {oneOf: [{$ref: "#/components/schemas/DistanceRange"}, {type: "null"}], description: Null once the cell has ended}
        source: {type: string, enum: [forecast, prediction, ""]}
        basis: {type: string, description: "As in a Forecast, or empty"}
        model_id: {type: string}
        lower: {type: [number, "null"]}
        median: {type: [number, "null"]}
        upper: {type: [number, "null"]}
        coverage: {type: [number, "null"]}
        cycle_life: {type: [number, "null"], description: The life that it reached}
        required_life: {type: [number, "null"], description: "The age at which the warranty runs out, at this cell's pace"}
        margin: {type: [number, "null"], description: The lower bound less the required life}
        probability_short: {type: [number, "null"], minimum: 0, maximum: 1, description: "That health is, or was, under the threshold when the warranty ends. Null if not known"}
        place: {oneOf: [{$ref: "#/components/schemas/Place"}, {type: "null"}]}
        last_seen: {type: [string, "null"], format: date-time}
        has_range: {type: boolean}
        general: {type: boolean, description: The interval is from other people's cells alone}
        extrapolated: {type: boolean, description: At cycle 100 it was unlike its model's training cells}
        at_risk: {type: boolean, description: It may fall short of its required life}
        urgent: {type: boolean, description: It will almost certainly fall short}
        ended: {type: boolean}
        ended_short: {type: boolean, description: It ended before its required life}
        window_open: {type: boolean, description: It is a lab cell in its first 100 cycles}
        silent: {type: boolean}
        unusable: {type: boolean, description: Its data gives no capacities. The forecast's reason says why}
        spread_stands_out: {type: boolean, description: Its cells are much further apart than in the fleet's other packs}
        other_profile: {type: boolean, description: It is kept under another profile than its fleet and the register give it}
        retired: {type: boolean}
        not_judged: {type: boolean, description: "It is in service under a warranty, and no chance of falling short can be given"}
        under_threshold: {type: boolean, description: "Its health is probably under its end of life, though none has been recorded"}
        out_of_warranty: {type: boolean, description: "It is in service, and its warranty has run out"}
        old_health: {type: boolean, description: "It has gone on reporting long after its health was last measured"}
        resistance_stands_out: {type: boolean, description: "Its resistance is far over that of packs of its size, or its own earliest"}
        verdict: {type: string, description: "Worst first: under_threshold, at_risk, ended_short, not_judged, on_track, no_warranty, out_of_warranty, ended or retired"}
        explanation: {type: string, description: "The grounds of the verdict in a few sentences, such as why it is not judged"}
        term: {oneOf: [{$ref: "#/components/schemas/Term"}, {type: "null"}]}

    Term:
      type: object
      description: The end of the warranty's stage at which the cell is likeliest to fall short.
      required: [binds, threshold, expired, estimated]
      properties:
        binds: {type: string, description: "The term that is reached first: years, km or cycles"}
        threshold: {type: number, description: "A share of nominal, or 0 if the cell has no forecast to say what its end of life is"}
        ends: {type: string, format: date-time}
        expired: {type: boolean}
        estimated: {type: boolean, description: "It rests on an estimate of the age, or another term or stage could not be judged"}

    Place:
      type: object
      description: A vehicle's rank by health among those of its fleet that are not retired, from 1 for the healthiest.
      required: [rank, of]
      properties:
        rank: {type: integer}
        of: {type: integer}

    CellDetail:
      type: object
      allOf: [{$ref: "#/components/schemas/Cell"}]
      required: [prediction, forecast, progress, outcome, profile, fleet_profile, register]
      properties:
        prediction: {oneOf: [{$ref: "#/components/schemas/Result"}, {type: "null"}]}
        forecast: {oneOf: [{$ref: "#/components/schemas/Forecast"}, {type: "null"}]}
        progress: {oneOf: [{$ref: "#/components/schemas/Progress"}, {type: "null"}]}
        outcome: {oneOf: [{$ref: "#/components/schemas/Outcome"}, {type: "null"}]}
        profile: {oneOf: [{$ref: "#/components/schemas/Profile"}, {type: "null"}]}
        fleet_profile: {$ref: "#/components/schemas/Profile"}
        register: {oneOf: [{$ref: "#/components/schemas/Identity"}, {type: "null"}]}

    Register:
      type: object
      required: [entries, total, next]
      properties:
        entries: {type: array, items: {$ref: "#/components/schemas/Entry"}}
        total: {type: integer}
        next: {type: [string, "null"], description: The path and query of the next page}

    Entry:
      type: object
      allOf: [{$ref: "#/components/schemas/Identity"}]
      required: [cell_id]
      properties:
        cell_id: {type: string}

    Identity:
      type: object
      description: A cell's entry in the register. What was not given is left out.
      properties:
        nominal_capacity_ah: {type: number}
        nominal_energy_kwh: {type: number}
        chemistry: {type: string}
        in_service: {type: string, format: date-time}
        prior_cycles: {type: number, description: Its age when its data begins}
        pack_replaced: {type: string, format: date-time}
        labels: {type: object, additionalProperties: {type: string}}

    Profile:
      type: object
      required: [nominal_capacity_ah, voltage_high_v, voltage_low_v, end_of_life]
      properties:
        nominal_capacity_ah: {type: number}
        nominal_energy_kwh: {type: number}
        chemistry: {type: string, description: "lfp, nmc, nca, lmo, lto or lco"}
        voltage_high_v: {type: number}
        voltage_low_v: {type: number}
        end_of_life: {type: number, description: The share of nominal capacity under which life has ended}
        use: {type: string, enum: [lab, field], default: lab}

    Progress:
      type: object
      required: [state, cycle, late_samples, last_seen, reset_at]
      properties:
        state: {type: string, description: "open, closed, expired or damaged"}
        cycle: {type: integer}
        late_samples: {type: integer}
        last_seen: {type: [string, "null"], format: date-time}
        reset_at: {type: [string, "null"], format: date-time}
        replaced_packs: {type: array, items: {$ref: "#/components/schemas/ReplacedPack"}, description: "A vehicle's earlier packs, the oldest first"}

    ReplacedPack:
      type: object
      description: A pack as it was when it was taken out, with its outcome if it had reached its end of life.
      required: [replaced, cycle]
      properties:
        in_service: {type: string, format: date-time}
        replaced: {type: string, format: date-time}
        cycle: {type: number}
        odometer_km: {type: number}
        soh: {type: number, description: The mean of its last five observations}
        cycle_life: {type: integer}
        source: {type: string, enum: [observed, imported]}

    Outcome:
      type: object
      required: [fleet, cell_id, cycle_life]
      properties:
        fleet: {type: string}
        cell_id: {type: string}
        cycle_life: {type: integer}
        source: {type: string, description: observed or imported}

    Result:
      type: object
      description: The prediction at cycle 100, as on cellspan.predictions.FLEET.CELL.
      required: [fleet, cell_id, protocol, revision, model_id, status, flags, reason, mean, median, lower, upper, coverage,
        quantiles, features, unfamiliar, drivers, similar]
      properties:
        fleet: {type: string, description: "The cell, and the model that made this"}
        cell_id: {type: string, description: "The cell, and the model that made this"}
        protocol: {type: string, description: "The charging protocol's label"}
        revision: {type: integer, description: "Of a cell's revisions the highest is current"}
        model_id: {type: string, description: "The cell, and the model that made this"}
        status: {type: string,
          description: "`ok`; `extrapolated`, for a cell unlike the training cells; or `incomplete` or `no_model`, with no interval"}
        flags: {type: [array, "null"], items: {type: string}, description: "What was missing, repaired or excluded"}
        reason: {type: string,
          description: "`ok`; `extrapolated`, for a cell unlike the training cells; or `incomplete` or `no_model`, with no interval"}
        mean: {type: [number, "null"], description: "Cycle life"}
        median: {type: [number, "null"], description: "Cycle life"}
        lower: {type: [number, "null"], description: "Cycle life"}
        upper: {type: [number, "null"], description: "Cycle life"}
        coverage: {type: [number, "null"], description: "Cycle life"}
        quantiles: {type: [array, "null"], items: {$ref: "#/components/schemas/Quantile"}, description: "Cycle life"}
        features: {type: [object, "null"], additionalProperties: {type: [number, "null"]}, description: "The predictor's inputs, null where unknown"}
        extra_features: {type: object, additionalProperties: {type: [number, "null"]}, description: "The predictor's inputs, null where unknown"}
        unfamiliar: {type: [array, "null"], items: {type: string}, description: "The features that make the cell `extrapolated`"}
        drivers: {type: [array, "null"], items: {$ref: "#/components/schemas/Driver"},
          description: "The five features that moved the prediction most, in cycles, and all features' effects by group. They are not causes"}
        driver_groups: {type: array, items: {$ref: "#/components/schemas/DriverGroup"},
          description: "The five features that moved the prediction most, in cycles, and all features' effects by group. They are not causes"}
        similar: {type: [array, "null"], items: {$ref: "#/components/schemas/SimilarCell"},
          description: "The five ended training cells with the most weight"}

    Quantile:
      type: object
      description: A life of at most so many cycles has probability p.
      required: [p, cycles]
      properties:
        p: {type: number}
        cycles: {type: number}

    Driver:
      type: object
      required: [feature, cycles]
      properties:
        feature: {type: string}
        cycles: {type: number}

    DriverGroup:
      type: object
      required: [group, cycles]
      properties:
        group: {type: string}
        cycles: {type: number}

    SimilarCell:
      type: object
      required: [cell_id, cycle_life, weight]
      properties:
        cell_id: {type: string}
        cycle_life: {type: number}
        weight: {type: number}

    Forecast:
      type: object
      description: As on cellspan.forecasts.FLEET.CELL.
      required: [fleet, cell_id, revision, model_id, status, flags, reason, basis, profile, cycle, soh, soh_lower, soh_upper,
        median, lower, upper, coverage, quantiles, dates, km, usage, capacity, pack]
      properties:
        fleet: {type: string, description: "The cell, and the model that made this"}
        cell_id: {type: string, description: "The cell, and the model that made this"}
        revision: {type: integer, description: "Of a cell's revisions the highest is current"}
        model_id: {type: string, description: "The cell, and the model that made this"}
        status: {type: string,
          description: "`ok`; `too_early` or `incomplete`, with no interval; or `ended`, with the observed life as median and bounds"}
        flags: {type: [array, "null"], items: {type: string}, description: "What was missing, repaired or excluded"}
        reason: {type: string, description: "Why there is no interval, or what would narrow it"}
        basis: {type: string,
          description: "`general` uses only the built-in training data, `fleet` adds the fleet's own, and `prediction` adds the cell's prediction"}
        profile: {$ref: "#/components/schemas/Profile", description: "The cell's profile, age and recent rate of use"}
        cycle: {type: number, description: "The cell's profile, age and recent rate of use"}
        soh: {type: [number, "null"], description: "Present state of health"}
        soh_lower: {type: [number, "null"], description: "Present state of health"}
        soh_upper: {type: [number, "null"], description: "Present state of health"}
        median: {type: [number, "null"], description: "Total life in cycles. Null for a pack whose cycles are unknown"}
        lower: {type: [number, "null"], description: "Total life in cycles. Null for a pack whose cycles are unknown"}
        upper: {type: [number, "null"], description: "Total life in cycles. Null for a pack whose cycles are unknown"}
        coverage: {type: [number, "null"], description: "Total life in cycles. Null for a pack whose cycles are unknown"}
        quantiles: {type: [array, "null"], items: {$ref: "#/components/schemas/Quantile"},
          description: "Pairs of `p` and `cycles`: life is at most `cycles` with probability `p`"}
        dates: {oneOf: [{$ref: "#/components/schemas/DateRange"}, {type: "null"}],
          description: "The end of life as dates and odometer readings, where known. For a pack they may be in the past"}
        km: {oneOf: [{$ref: "#/components/schemas/DistanceRange"}, {type: "null"}],
          description: "The end of life as dates and odometer readings, where known. For a pack they may be in the past"}
        usage: {$ref: "#/components/schemas/Usage", description: "The cell's profile, age and recent rate of use"}
        capacity: {type: [array, "null"], items: {$ref: "#/components/schemas/HealthRange"}, description: "SOH intervals at future cycles"}
        pack: {oneOf: [{$ref: "#/components/schemas/PackSpread"}, {type: "null"}],
          description: "The spread between a pack's cells, and its resistance"}
        as_of: {type: string, format: date-time, description: "The time of the last observation, at which `soh` holds"}
        fade_per_year: {$ref: "#/components/schemas/Interval", description: "The points of SOH that the next year will take"}
        health_ahead: {type: array, items: {$ref: "#/components/schemas/HealthAhead"},
          description: "SOH at each warranty stage's end and 10 to 20 anniversaries, or on the dates of `--on`. `reading_lower`, `reading_median` and `reading_upper` are what the pack's own source will report, with its noise, season and bias"}
        warranty: {$ref: "#/components/schemas/WarrantyRisk",
          description: "`chance_short` overall, and for each of the `stages`: its chance or a `reason`, when it `ends`, which term `binds`, and whether it is `expired` or `estimated`"}
        hindcast: {$ref: "#/components/schemas/Hindcast",
          description: "The latest reading, beside the interval forecast for it at least six months earlier"}

    Interval:
      type: object
      required: [lower, median, upper]
      properties:
        lower: {type: number}
        median: {type: number}
        upper: {type: number}

    HealthAhead:
      type: object
      description: State of health on a date to come, and what the pack's own source will read then.
      required: [date, km, lower, median, upper, reading_lower, reading_median, reading_upper]
      properties:
        date: {type: string, format: date-time}
        km: {type: [number, "null"]}
        lower: {type: number}
        median: {type: number}
        upper: {type: number}
        reading_lower: {type: number}
        reading_median: {type: number}
        reading_upper: {type: number}

    WarrantyRisk:
      type: object
      required: [chance_short, stages]
      properties:
        chance_short: {type: [number, "null"], description: Of falling short at any stage that can be judged}
        stages: {type: array, items: {$ref: "#/components/schemas/StageRisk"}}

    Hindcast:
      type: object
      description: The latest observation, and the interval that the pack's observations up to at least six months before give for it.
      required: [from, reading, lower, upper]
      properties:
        from: {type: string, format: date-time, description: The last observation that the interval rests on}
        reading: {type: number}
        lower: {type: number}
        upper: {type: number}

    StageRisk:
      type: object
      required: [threshold, chance_short, expired, estimated]
      properties:
        threshold: {type: number}
        years: {type: number}
        km: {type: number}
        cycles: {type: number}
        chance_short: {type: [number, "null"], description: "That health is, or was, under the threshold when the stage ends"}
        reason: {type: string, description: Why the stage cannot be judged}
        ends: {type: string, format: date-time}
        binds: {type: string, description: "The term that ends it: years, km or cycles"}
        expired: {type: boolean}
        estimated: {type: boolean, description: "The term rests on an estimate of the age, or another term could not be judged"}

    DateRange:
      type: object
      description: When the life will end, at the recent pace.
      required: [lower, median, upper]
      properties:
        lower: {type: string, format: date-time}
        median: {type: string, format: date-time}
        upper: {type: string, format: date-time}

    DistanceRange:
      type: object
      description: What the odometer will read when the life ends, in km.
      required: [lower, median, upper]
      properties:
        lower: {type: number}
        median: {type: number}
        upper: {type: number}

    HealthRange:
      type: object
      description: The capacity to expect at an age, as a share of nominal.
      required: [cycle, lower, median, upper]
      properties:
        cycle: {type: number}
        lower: {type: number}
        median: {type: number}
        upper: {type: number}

    Usage:
      type: object
      description: Ties the age to the calendar and the odometer. What is not known is left out.
      properties:
        time: {type: string, format: date-time}
        odometer_km: {type: number}
        in_service: {type: string, format: date-time}
        days: {type: number}
        cycles_per_day: {type: number}
        km_per_cycle: {type: number}
        logged_cycles: {type: number}

    PackSpread:
      type: object
      description: How far a pack's highest cell voltage has lately been above its lowest.
      required: [rest_mv, load_mv, trend_mv_per_100_cycles, weakest_cell]
      properties:
        rest_mv: {type: [number, "null"],
          description: "The highest cell's voltage less the lowest's, at rest and at a discharge of 0.15C or more: the median of the last seven daily medians"}
        load_mv: {type: [number, "null"],
          description: "The highest cell's voltage less the lowest's, at rest and at a discharge of 0.15C or more: the median of the last seven daily medians"}
        trend_mv_per_100_cycles: {type: [number, "null"], description: "The growth of the spread at rest over up to 128 days. It needs 14 days and 10 cycles"}
        weakest_cell: {type: [integer, "null"], description: "The place in `cell_voltages_v`, from 1, that was most often the lowest under load"}
        resistance_ohm: {type: number,
          description: "The slope of voltage on current over steps of 0.1C or more, adjusted to 25 °C by 2.2% a degree: the median of the last seven days. It needs both signals in one row"}
        resistance_rise: {type: number, description: "That, over the same figure for the pack's first seven days"}
