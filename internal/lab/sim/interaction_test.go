package sim

import (
	"testing"
	"time"

	"scpnode/internal/lab/sim/internal/fakescp"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

func fourSecondMessages(s *Script) { s.Announcement = 4 * time.Second }

func TestHowLongAnAnnouncementPlays(t *testing.T) {
	seconds := func(n camel.Seconds) *camel.Seconds { return &n }
	for want, info := range map[time.Duration]camel.InbandInfo{
		4:  {},
		8:  {NumberOfRepetitions: 2, Duration: seconds(0)},
		16: {NumberOfRepetitions: 3, Interval: seconds(2), Duration: seconds(60)},
		10: {NumberOfRepetitions: 3, Interval: seconds(2), Duration: seconds(10)},
		30: {Duration: seconds(30)},
	} {
		b := start(t, script(fourSecondMessages))
		b.want(b.say(tcap.Continue, internalSRF, announcement(info)))
		b.want(b.run(), "Continue specializedResourceReport")
		b.wantRecord(Record{Announcements: []uint32{7}, Heard: want * time.Second})
	}
}

func TestAnEndlessAnnouncementPlaysUntilItIsCancelled(t *testing.T) {
	b := start(t, script(nil))
	b.say(tcap.Continue, internalSRF, announcement(camel.InbandInfo{Duration: new(camel.Seconds(0))}), announcement(camel.InbandInfo{}))
	b.want(b.run())
	cancel := &camel.Cancel{InvokeID: new(camel.InvokeID(2))}
	b.want(b.say(tcap.Continue, cancel), "Continue error(canceled) specializedResourceReport")
	b.want(b.say(tcap.Continue, cancel), "Continue error(cancelFailed)")
}

func TestKeysInterruptOnlyAPromptThatAllowsIt(t *testing.T) {
	for interruptable, heard := range map[bool]time.Duration{true: 0, false: 4 * time.Second} {
		b := start(t, script(func(s *Script) { s.Announcement, s.Keys = 4*time.Second, []number.Digits{"5"} }))
		prompt := collect(1, 1)
		prompt.InformationToSend, prompt.CollectedDigits.Interruptable = &announcement(camel.InbandInfo{}).InformationToSend, interruptable
		b.want(append(b.say(tcap.Continue, internalSRF, prompt), b.run()...), "Continue result(5)")
		b.wantRecord(Record{Announcements: []uint32{7}, Heard: heard})
	}
}

func TestDisconnectingTheSRFDropsItsPrompts(t *testing.T) {
	b := start(t, script(fourSecondMessages))
	b.say(tcap.Continue, internalSRF, announcement(camel.InbandInfo{}))
	b.want(b.say(tcap.Continue, leaveSRF))
	b.want(b.run())
}

func TestADisconnectThatCrossesTheSRFsOwnIsRefused(t *testing.T) {
	b := start(t, script(nil))
	last := announcement(camel.InbandInfo{})
	last.DisconnectFromIPForbidden, last.RequestAnnouncementComplete = false, false
	b.want(b.say(tcap.Continue, internalSRF, last))
	b.want(b.say(tcap.Continue, leaveSRF, release), "Continue error(unexpectedComponentSequence)")
	b.wantRefusals("illegal disconnectForwardConnection unexpectedComponentSequence 1")
}

func TestAnExternalSRFTakesOnlyItsOwnOperations(t *testing.T) {
	b := start(t, script(nil))
	b.say(tcap.Continue, externalSRF)
	toSRF := func(id int8, op camel.Operation) []tcap.Message {
		return b.Receive(fakescp.Says(camel.CAP4, tcap.Continue, b.srf.own, id, op))
	}
	b.want(toSRF(1, release), "Continue reject(invoke-unrecognizedOperation)")
	last := announcement(camel.InbandInfo{})
	last.DisconnectFromIPForbidden = false
	b.want(toSRF(2, last), "End specializedResourceReport")
	b.want(b.say(tcap.Continue, release), "End")
}
