package camel

import (
	"strings"

	"scpnode/stack/tcap"
)

// unsupportedContexts names the contexts of CAP's relatives, each by the start of its identifier.
var unsupportedContexts = []struct {
	prefix tcap.OID
	name   string
}{
	{mobileNetwork + "\x15\x03\x32", "CAP 3 GPRS"},
	{mobileNetwork + "\x15\x03\x33", "CAP 3 GPRS"},
	{mobileNetwork + "\x15\x03\x3d", "CAP 3 SMS"},
	{mobileNetwork + "\x17\x03\x3d", "CAP 4 SMS"},
	{mobileNetwork + "\x17\x03\x08", "CAP 4 call started by the SCP"},
	{inNetwork + "\x01", "Core INAP CS-1, another context"},
	{"\x2a\x86\x3a\x00\x89\x61\x33\x01\x01", "Ericsson CS1+"}, // 1.2.826.0.1249.51.1.1
}

// UnsupportedContext names an application context that LookupContext refuses, if it is of a known relative of CAP.
func UnsupportedContext(context tcap.OID) (name string, known bool) {
	if _, _, supported := LookupContext(context); supported {
		return "", false
	}
	for _, c := range unsupportedContexts {
		if strings.HasPrefix(string(context), string(c.prefix)) {
			return c.name, true
		}
	}
	return "", false
}

// unsupportedOperations names the rest of CAP and of Core INAP CS-1, so that a refusal can say what it refuses.
var unsupportedOperations = map[Opcode]string{
	25: "requestNotificationChargingEvent",
	26: "eventNotificationCharging",
	32: "initiateCallAttempt",
	42: "activateServiceFiltering",
	43: "serviceFilteringResponse",
	46: "sendChargingInformation",
	60: "initialDPSMS",
	61: "furnishChargingInformationSMS",
	62: "connectSMS",
	63: "requestReportSMSEvent",
	64: "eventReportSMS",
	65: "continueSMS",
	66: "releaseSMS",
	67: "resetTimerSMS",
	70: "activityTestGPRS",
	71: "applyChargingGPRS",
	72: "applyChargingReportGPRS",
	73: "cancelGPRS",
	74: "connectGPRS",
	75: "continueGPRS",
	76: "entityReleasedGPRS",
	77: "furnishChargingInformationGPRS",
	78: "initialDPGPRS",
	79: "releaseGPRS",
	80: "eventReportGPRS",
	81: "requestReportGPRSEvent",
	82: "resetTimerGPRS",
	83: "sendChargingInformationGPRS",
	86: "disconnectForwardConnectionWithArgument",
	90: "disconnectLeg",
	93: "moveLeg",
	95: "splitLeg",
	96: "entityReleased",
	97: "playTone",
}
