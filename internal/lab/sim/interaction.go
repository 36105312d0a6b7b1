package sim

import (
	"cmp"
	"slices"
	"time"

	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// maxPrompts is how many prompts an SRF queues.
const maxPrompts = 16

// prompt is a PlayAnnouncement or a PromptAndCollectUserInformation that an SRF has yet to finish.
type prompt struct {
	tx   *transaction
	id   tcap.InvokeID
	info *camel.InformationToSend
	// collect is nil for an announcement.
	collect                  *camel.CollectedDigits
	keys                     number.Digits
	reportsStart, reportsEnd bool
	disconnects              bool
	started, endless         bool
	left                     time.Duration
}

// connectSRF connects the caller to the internal SRF (11.10), or to an external one (11.17).
func (c *Call) connectSRF(next state) *objection {
	if c.phase == callerGone {
		return object(camel.ErrorUnexpectedComponentSequence, "the caller has gone")
	}
	c.enter(next)
	return nil
}

// establishTemporaryConnection also opens the external SRF's dialogue.
func (c *Call) establishTemporaryConnection(op *camel.EstablishTemporaryConnection) *objection {
	if o := c.connectSRF(temporaryConnection); o != nil {
		return o
	}
	correlation := op.AssistingSSPIPRoutingAddress
	if op.CorrelationID != nil {
		correlation.Digits = op.CorrelationID.Digits
	}
	c.begin(&c.srf, camel.Resource, &camel.AssistRequestInstructions{CorrelationID: correlation, IPSSPCapabilities: []byte{0}})
	return nil
}

// disconnectSRF drops the prompts (11.13.2.1). An external SRF's dialogue has a prearranged end (14.1.3.1.1).
func (c *Call) disconnectSRF() {
	c.prompts, c.srf.open = nil, false
	c.enter(waitingForInstructions)
}

func (c *Call) playAnnouncement(tx *transaction, id tcap.InvokeID, op *camel.PlayAnnouncement) *objection {
	return c.queue(prompt{
		tx: tx, id: id, info: &op.InformationToSend,
		reportsStart: op.RequestAnnouncementStarted, reportsEnd: op.RequestAnnouncementComplete, disconnects: !op.DisconnectFromIPForbidden,
	})
}

func (c *Call) promptAndCollect(tx *transaction, id tcap.InvokeID, op *camel.PromptAndCollectUserInformation) *objection {
	if op.CollectedDigits.MinimumNbOfDigits > op.CollectedDigits.MaximumNbOfDigits {
		return object(camel.ErrorUnexpectedDataValue, "minimumNbOfDigits is above maximumNbOfDigits")
	}
	return c.queue(prompt{
		tx: tx, id: id, info: op.InformationToSend, collect: &op.CollectedDigits,
		reportsStart: op.RequestAnnouncementStarted, disconnects: !op.DisconnectFromIPForbidden,
	})
}

func (c *Call) queue(p prompt) *objection {
	switch {
	case p.info != nil && p.info.InbandInfo != nil && p.info.InbandInfo.Interval != nil && p.info.InbandInfo.NumberOfRepetitions <= 1:
		return object(camel.ErrorUnexpectedParameter, "an interval needs a numberOfRepetitions above 1")
	case len(c.prompts) == maxPrompts:
		return object(camel.ErrorTaskRefused, "%d prompts are waiting", maxPrompts)
	}
	c.prompts = append(c.prompts, p)
	c.play(0)
	return nil
}

// play lets the first prompt play for a time, and starts those that are next.
func (c *Call) play(d time.Duration) {
	c.record.Heard += d
	for ; len(c.prompts) > 0; d = 0 {
		p := &c.prompts[0]
		if !p.started {
			c.startPrompt(p)
		}
		p.left -= d
		if p.left > 0 || p.endless {
			return
		}
		finished := *p
		c.prompts = c.prompts[1:]
		c.finishPrompt(finished)
	}
}

func (c *Call) startPrompt(p *prompt) {
	p.started = true
	c.record.Announcements = append(c.record.Announcements, messagesOf(p.info)...)
	if p.reportsStart {
		c.invoke(p.tx, &camel.SpecializedResourceReport{FirstAnnouncementStarted: true}).LinkedID = p.id
	}
	if p.collect != nil {
		if c.keyed < len(c.script.Keys) {
			p.keys = c.script.Keys[c.keyed]
		}
		c.keyed++
	}
	if p.keys == "" || !p.collect.Interruptable {
		p.left, p.endless = c.lengthOf(p.info)
	}
}

// lengthOf returns how long a prompt plays: for its repetitions or its duration, whichever ends first (11.23.2.1).
func (c *Call) lengthOf(info *camel.InformationToSend) (length time.Duration, endless bool) {
	var repetitions time.Duration
	var duration, interval *camel.Seconds
	switch {
	case info == nil:
		return 0, false
	case info.InbandInfo != nil:
		repetitions, duration, interval = time.Duration(info.InbandInfo.NumberOfRepetitions), info.InbandInfo.Duration, info.InbandInfo.Interval
	case info.Tone != nil:
		duration = info.Tone.Duration
	}
	if duration != nil && repetitions == 0 {
		return duration.Duration(), *duration == 0
	}
	length = max(1, repetitions) * c.script.Announcement
	if interval != nil {
		length += (repetitions - 1) * interval.Duration()
	}
	if duration != nil && *duration > 0 {
		length = min(length, duration.Duration())
	}
	return length, false
}

func (c *Call) finishPrompt(p prompt) {
	switch {
	case p.collect != nil:
		p.tx.components = append(p.tx.components, c.callersReply(p))
	case p.reportsEnd:
		c.invoke(p.tx, &camel.SpecializedResourceReport{}).LinkedID = p.id
	}
	if p.disconnects {
		c.end(&c.srf)
		c.disconnectSRF()
	}
}

func (c *Call) callersReply(p prompt) tcap.Component {
	keys := p.keys[:min(len(p.keys), int(p.collect.MaximumNbOfDigits))]
	result, err := camel.AppendResult(nil, c.script.Variant, &camel.ReceivedInformation{DigitsResponse: number.GenericDigits{Digits: keys}})
	if err != nil || len(keys) < int(cmp.Or(p.collect.MinimumNbOfDigits, 1)) {
		return tcap.NewError(p.id.Value, int32(camel.ErrorImproperCallerResponse), nil)
	}
	return tcap.NewResult(p.id.Value, int32(camel.OpPromptAndCollectUserInformation), result)
}

// cancelPrompt stops a prompt, which then fails with the error canceled (11.8.2).
func (c *Call) cancelPrompt(tx *transaction, id camel.InvokeID) *objection {
	i := slices.IndexFunc(c.prompts, func(p prompt) bool { return p.tx == tx && p.id.Value == int8(id) })
	if i < 0 {
		return &objection{kind: Late, code: camel.ErrorCancelFailed, cancelled: id, reason: "no such prompt is playing or waiting"}
	}
	c.prompts = slices.Delete(c.prompts, i, i+1)
	tx.components = append(tx.components, tcap.NewError(int8(id), int32(camel.ErrorCanceled), nil))
	c.play(0)
	return nil
}

func messagesOf(info *camel.InformationToSend) []uint32 {
	if info == nil || info.InbandInfo == nil {
		return nil
	}
	switch id := info.InbandInfo.MessageID; {
	case id.VariableMessage != nil:
		return []uint32{id.VariableMessage.ElementaryMessageID}
	case id.ElementaryMessageIDs != nil:
		return id.ElementaryMessageIDs
	default:
		return []uint32{id.ElementaryMessageID}
	}
}
