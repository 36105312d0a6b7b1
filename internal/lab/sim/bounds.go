package sim

import (
	"encoding"

	"scpnode/stack/camel"
)

// The codec checks the bounds of CAP 3 and 4. These are the smaller ones of CAP 1 and 2 (GSM 09.78).
const (
	earlyCalledOctets    = 12
	earlyDigitsOctets    = 11
	earlyCauseOctets     = 2
	earlyEvents          = 10
	earlyFreeFormat      = 40
	earlyMessageIDs      = 5
	earlyCollectedDigits = 16
)

// checkBounds refuses an argument that is too large for its phase.
func checkBounds(v camel.Variant, operation camel.Operation) *objection {
	if v != camel.CAP1 && v != camel.CAP2 {
		return nil
	}
	var first *objection
	bound := func(field string, size, most int) {
		if first == nil && size > most {
			first = object(camel.ErrorParameterOutOfRange, "%s: %d is over the %d that %v allows", field, size, most, v)
		}
	}
	switch op := operation.(type) {
	case *camel.Connect:
		bound("octets of destinationRoutingAddress", octets(op.DestinationRoutingAddress), earlyCalledOctets)
	case *camel.ReleaseCall:
		bound("octets of cause", octets(op.Cause), earlyCauseOctets)
	case *camel.RequestReportBCSMEvent:
		bound("bcsmEvents", len(op.BCSMEvents), earlyEvents)
	case *camel.FurnishChargingInformation:
		bound("octets of freeFormatData", len(op.FreeFormatData), earlyFreeFormat)
	case *camel.EstablishTemporaryConnection:
		bound("octets of assistingSSPIPRoutingAddress", octets(op.AssistingSSPIPRoutingAddress), earlyDigitsOctets)
		if op.CorrelationID != nil {
			bound("octets of correlationID", octets(op.CorrelationID), earlyDigitsOctets)
		}
	case *camel.PlayAnnouncement:
		bound("elementaryMessageIDs", len(messagesOf(&op.InformationToSend)), earlyMessageIDs)
	case *camel.PromptAndCollectUserInformation:
		bound("elementaryMessageIDs", len(messagesOf(op.InformationToSend)), earlyMessageIDs)
		bound("maximumNbOfDigits", int(op.CollectedDigits.MaximumNbOfDigits), earlyCollectedDigits)
	}
	return first
}

func octets(value encoding.BinaryAppender) int {
	encoded, _ := value.AppendBinary(nil) // it has just been decoded
	return len(encoded)
}
