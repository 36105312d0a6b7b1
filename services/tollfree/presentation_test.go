package tollfree

import (
	"strings"
	"testing"

	"scpnode/dialogue"
	"scpnode/stack/number"
)

func TestRedirectionCountsEarlierDiversions(t *testing.T) {
	const steps = `start: {play: {messages: 1}, then: sales}
		sales: {connect: 442079460001}`
	for _, test := range []struct {
		earlier  number.RedirectionInformation
		counter  uint8
		original number.RedirectingReason
	}{
		{number.RedirectionInformation{}, 1, number.RedirectedUnconditional},
		{number.RedirectionInformation{Counter: 3, OriginalReason: number.RedirectedNoReply}, 4, number.RedirectedNoReply},
		{number.RedirectionInformation{Counter: 7, OriginalReason: number.RedirectedUserBusy}, 5, number.RedirectedUserBusy},
	} {
		h := newHarness(t, file(steps)+"    send_redirection: true")
		call := h.newCall(caller)
		h.tell(call, dialogue.Started{Setup: dialogue.Setup{Redirection: test.earlier}})
		got := *h.Shard.React(h.service, call, played).(dialogue.Connect).Numbers.Redirection
		want := number.RedirectionInformation{
			Indicator: number.CallDiverted, Counter: test.counter, Reason: number.RedirectedUnconditional, OriginalReason: test.original,
		}
		if got != want {
			t.Errorf("after %+v: got %+v, want %+v", test.earlier, got, want)
		}
	}
}

func TestAWrongCallerIDIsExplained(t *testing.T) {
	_, err := parse(file("start: {connect: 442079460001}") + "    caller_id: dialed")
	if err == nil || !strings.Contains(err.Error(), "write dialled, or a number") {
		t.Errorf("got %v", err)
	}
}
