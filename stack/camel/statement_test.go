package camel_test

import (
	"strings"
	"testing"

	"scpnode/stack/camel"
)

// These tests hold a floor: every field that N-Squared's conformance statement for its N2SCP marks as supported
// (sections 4 and 5) is one that a service can use here. Each list has a line for a field that holds others: its
// path, the CAP phases that have it, and then the names inside it.

// The statement also lists requestedInformationType, which says no more than the alternative of its value does.

// The parts of each type of number.
var parts = strings.NewReplacer(
	"$called", "Digits Nature Plan INNNotAllowed",
	"$calling", "Digits Nature Plan Incomplete Presentation Screening",
	"$location", "Digits Nature Plan INNNotAllowed Presentation Screening",
	"$generic", "Digits Nature Plan Qualifier Incomplete Presentation Screening",
	"$redirecting", "Digits Nature Plan Presentation",
	"$redirection", "Indicator OriginalReason Counter National Reason",
	"$address", "Digits Type Plan",
	"$cause", "Value Standard Location",
	"$digits", "Digits Scheme Type",
)

const mustRead = `
initialDP 1234 serviceKey callingPartysCategory highLayerCompatibility bearerCapability.bearerCap eventTypeBCSM iMSI callReferenceNumber
initialDP 1234 ext-basicServiceCode.ext-BearerService ext-basicServiceCode.ext-Teleservice
initialDP 34 cug-Index cug-OutgoingAccess
initialDP 23 gsm-ForwardingPending
initialDP 4 callForwardingSS-Pending
initialDP 234 timeAndTimezone
initialDP.subscriberState 1234 assumedIdle camelBusy netDetNotReachable notProvidedFromVLR
initialDP.calledPartyNumber 1234 $called
initialDP.callingPartyNumber 1234 $calling
initialDP.locationNumber 1234 $location
initialDP.originalCalledPartyID 1234 $redirecting
initialDP.additionalCallingPartyNumber 1234 $generic
initialDP.redirectingPartyID 1234 $redirecting
initialDP.redirectionInformation 1234 $redirection
initialDP.cause 34 $cause
initialDP.mscAddress 1234 $address
initialDP.calledPartyBCDNumber 1234 $address
initialDP.locationInformation 1234 ageOfLocationInformation
initialDP.locationInformation 34 currentLocationRetrieved sai-Present
initialDP.locationInformation.vlr-number 1234 $address
initialDP.locationInformation.msc-Number 34 $address
initialDP.locationInformation.locationNumber 1234 $location
initialDP.locationInformation.cellIdOrLAI.cellIdFixedLength 12 MCC MNC LAC CI
initialDP.locationInformation.cellIdOrLAI.laiFixedLength 12 MCC MNC LAC
initialDP.locationInformation.cellGlobalIdOrServiceAreaIdOrLAI.cellGlobalIdOrServiceAreaIdFixedLength 34 MCC MNC LAC CI
initialDP.locationInformation.cellGlobalIdOrServiceAreaIdOrLAI.laiFixedLength 34 MCC MNC LAC
initialDP.initialDPArgExtension.gmscAddress 234 $address
initialDP.initialDPArgExtension.forwardingDestinationNumber 4 $called
initialDP.initialDPArgExtension 4 iMEI bearerCapability2.bearerCap highLayerCompatibility2 lowLayerCompatibility lowLayerCompatibility2
initialDP.initialDPArgExtension 4 enhancedDialledServicesAllowed collectInformationAllowed releaseCallArgExtensionAllowed
initialDP.initialDPArgExtension.ext-basicServiceCode2 4 ext-BearerService ext-Teleservice
eventReportBCSM 1234 eventTypeBCSM legID.receivingSideID miscCallInfo.messageType
eventReportBCSM.eventSpecificInformationBCSM 234 tBusySpecificInfo.callForwarded tNoAnswerSpecificInfo.callForwarded
eventReportBCSM.eventSpecificInformationBCSM.routeSelectFailureSpecificInfo.failureCause 234 $cause
eventReportBCSM.eventSpecificInformationBCSM.oCalledPartyBusySpecificInfo.busyCause 234 $cause
eventReportBCSM.eventSpecificInformationBCSM.tBusySpecificInfo.busyCause 234 $cause
eventReportBCSM.eventSpecificInformationBCSM.oDisconnectSpecificInfo.releaseCause 1234 $cause
eventReportBCSM.eventSpecificInformationBCSM.tDisconnectSpecificInfo.releaseCause 1234 $cause
applyChargingReport.callResult.timeDurationChargingResult 234 timeInformation.timeIfNoTariffSwitch
applyChargingReport.callResult.timeDurationChargingResult 23 callActive
applyChargingReport.callResult.timeDurationChargingResult 3 callReleasedAtTcpExpiry
applyChargingReport.callResult.timeDurationChargingResult 4 legActive callLegReleasedAtTcpExpiry
callInformationReport.requestedInformationList.item.requestedInformationValue 234 callAttemptElapsedTimeValue callStopTimeValue callConnectedElapsedTimeValue
callInformationReport.requestedInformationList.item.requestedInformationValue.releaseCauseValue 234 $cause
assistRequestInstructions 234 correlationID
result.promptAndCollectUserInformation.digitsResponse 234 $digits
`

const mustSend = `
applyCharging 234 partyToCharge.sendingSideID
applyCharging.aChBillingChargingCharacteristics.timeDurationCharging 234 maxCallPeriodDuration releaseIfdurationExceeded
applyCharging.aChBillingChargingCharacteristics.timeDurationCharging 2 releaseIfdurationExceeded.tone
applyCharging.aChBillingChargingCharacteristics.timeDurationCharging 3 tone
applyCharging.aChBillingChargingCharacteristics.timeDurationCharging 4 audibleIndicator.tone
callInformationRequest 234 requestedInformationTypeList.item
connect.destinationRoutingAddress.calledPartyNumber 1234 $called
connect.originalCalledPartyID 1234 $redirecting
connect.redirectingPartyID 1234 $redirecting
connect.redirectionInformation 1234 $redirection
establishTemporaryConnection 234 scfID
establishTemporaryConnection.assistingSSPIPRoutingAddress 234 $generic
establishTemporaryConnection.correlationID 234 Scheme Type
furnishChargingInformation.fCIBillingChargingCharacteristics.fCIBCCCAMELsequence1 234 freeFormatData partyToCharge.sendingSideID
furnishChargingInformation.fCIBillingChargingCharacteristics.fCIBCCCAMELsequence1 34 appendFreeFormatData
$prompt.informationToSend.inbandInfo 234 numberOfRepetitions duration interval
$prompt.informationToSend.inbandInfo.messageID 234 elementaryMessageID elementaryMessageIDs variableMessage.elementaryMessageID
$prompt.informationToSend.inbandInfo.messageID.variableMessage.variableParts.item 234 integer time date price
$prompt.informationToSend.inbandInfo.messageID.variableMessage.variableParts.item.number 234 $digits
$prompt.extensions.item 234 type.local criticality value
promptAndCollectUserInformation.collectedInfo.collectedDigits 234 minimumNbOfDigits maximumNbOfDigits endOfReplyDigit cancelDigit
promptAndCollectUserInformation.collectedInfo.collectedDigits 234 firstDigitTimeOut interDigitTimeOut interruptableAnnInd
releaseCall.initialCallSegment 123 $cause
releaseCall.allCallSegments 4 $cause
requestReportBCSMEvent.bcsmEvents.item 1234 eventTypeBCSM monitorMode legID.sendingSideID
requestReportBCSMEvent.bcsmEvents.item 234 dpSpecificCriteria.applicationTimer
resetTimer 234 timervalue
`

// mustSendValues has values in place of names.
const mustSendValues = `
requestReportBCSMEvent.bcsmEvents.item.eventTypeBCSM 1234 oAnswer oDisconnect tAnswer tDisconnect
requestReportBCSMEvent.bcsmEvents.item.eventTypeBCSM 234 routeSelectFailure oCalledPartyBusy oNoAnswer oAbandon tBusy tNoAnswer tAbandon
requestReportBCSMEvent.bcsmEvents.item.monitorMode 1234 interrupted notifyAndContinue
requestReportBCSMEvent.bcsmEvents.item.monitorMode 234 transparent
callInformationRequest.requestedInformationTypeList.item 234 callAttemptElapsedTime callStopTime callConnectedElapsedTime releaseCause
furnishChargingInformation.fCIBillingChargingCharacteristics.fCIBCCCAMELsequence1.appendFreeFormatData 34 overwrite append
$prompt.extensions.item.criticality 234 ignore abort
resetTimer.timerID 234 tssf
`

func eachListed(list string, visit func(v camel.Variant, path, name string)) {
	for line := range strings.Lines(strings.TrimSpace(parts.Replace(list))) {
		words := strings.Fields(line)
		paths := []string{words[0]}
		if rest, both := strings.CutPrefix(words[0], "$prompt"); both {
			paths = []string{"playAnnouncement" + rest, "promptAndCollectUserInformation" + rest}
		}
		for _, path := range paths {
			for _, phase := range words[1] {
				for _, name := range words[2:] {
					visit(camel.Variant(phase-'0'), path, name)
				}
			}
		}
	}
}

func TestAServiceCanUseEverySupportedField(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs thousands of calls through the dialogue")
	}
	for want, list := range map[camel.Use]string{camel.Read: mustRead, camel.Send: mustSend} {
		eachListed(list, func(v camel.Variant, path, name string) {
			if found().usage[v][path+"."+name] != want {
				t.Errorf("%v: a service cannot %s %s.%s", v, want, path, name)
			}
		})
	}
	eachListed(mustSendValues, func(v camel.Variant, path, value string) {
		if field := path[strings.LastIndexByte(path, '.')+1:]; !found().sent[v][path][field+": "+value+"\n"] {
			t.Errorf("%v: a service cannot send %s as %s", v, path, value)
		}
	})
}
