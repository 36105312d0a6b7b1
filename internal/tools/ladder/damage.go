package ladder

import (
	"slices"
	"strings"

	"scpnode/stack/camel"
)

// withDamage names the fields that were dropped, and takes back the details that are only their defaults.
func withDamage(details []string, operation camel.Operation, damage camel.Damage) []string {
	switch op := operation.(type) {
	case *camel.EventReportBCSM:
		if damage.Lost(&op.MessageType) {
			details[0] = strings.TrimSuffix(details[0], ":"+reportModes[op.MessageType])
		}
	case *camel.ApplyChargingReport:
		if damage.Lost(&op.LegActive) {
			details = slices.DeleteFunc(details, func(word string) bool { return word == "active" })
		}
	}
	for _, field := range damage {
		details = append(details, "damaged="+field.Path[strings.LastIndexByte(field.Path, '.')+1:])
	}
	return details
}
