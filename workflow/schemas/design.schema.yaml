$schema: https://json-schema.org/draft/2020-12/schema
title: The design of a trial
type: object
