package dialogue

import (
	"slices"
	"time"

	"scpnode/stack/camel"
	"scpnode/stack/number"
)

func (d *Dialogue) playAnnouncement(p Play) {
	d.prompt(&camel.PlayAnnouncement{
		InformationToSend: p.informationToSend(), Extensions: d.promptExtensions(p),
		DisconnectFromIPForbidden: true, RequestAnnouncementComplete: true,
	}, p.SRF)
}

func (d *Dialogue) promptAndCollect(c Collect) {
	d.prompt(&camel.PromptAndCollectUserInformation{
		InformationToSend: new(c.Prompt.informationToSend()), Extensions: d.promptExtensions(c.Prompt),
		DisconnectFromIPForbidden: true,
		CollectedDigits: camel.CollectedDigits{
			MinimumNbOfDigits: max(1, c.Min), MaximumNbOfDigits: max(1, c.Max), EndOfReplyDigit: c.EndKey, CancelDigit: c.CancelKey,
			FirstDigitTimeOut: seconds(c.FirstDigitWait), InterDigitTimeOut: seconds(c.NextDigitWait), Interruptable: !c.Uninterruptible,
		},
	}, c.Prompt.SRF)
}

// maxInband is the bound of an InbandInfo's duration and interval.
const maxInband = 32767 * time.Second

func (p Play) informationToSend() camel.InformationToSend {
	info := &camel.InbandInfo{NumberOfRepetitions: p.Repeat}
	switch {
	case len(p.Messages) != 1:
		info.MessageID.ElementaryMessageIDs = p.Messages
	case len(p.Parts) > 0:
		info.MessageID.VariableMessage = &camel.VariableMessage{ElementaryMessageID: p.Messages[0], VariableParts: p.Parts}
	default:
		info.MessageID.ElementaryMessageID = p.Messages[0]
	}
	if p.Duration == Endless {
		info.Duration = new(camel.Seconds(0))
	} else if p.Duration > 0 {
		info.Duration = new(seconds(min(p.Duration, maxInband)))
	}
	if p.Interval > 0 && p.Repeat > 1 { // 11.23.1.1
		info.Interval = new(seconds(min(p.Interval, maxInband)))
	}
	return camel.InformationToSend{InbandInfo: info}
}

func (d *Dialogue) promptExtensions(p Play) camel.Extensions {
	if p.Language == 0 {
		return p.Extensions
	}
	language, err := camel.Language{ID: p.Language}.Extension(d.step.Policy.Resource.LanguageExtension, p.LanguageCriticality)
	if err != nil {
		d.addFault(err)
		return p.Extensions
	}
	return append(camel.Extensions{language}, p.Extensions...)
}

// maxDigits is the most that a variant can collect.
var maxDigits = [...]uint8{camel.CAP2: 16, camel.CAP3: 30, camel.CAP4: 30, camel.INAPCS1: 127}

// fitPrompt changes a prompt to suit a variant. An external SRF's may differ from its SSP's.
func fitPrompt(op camel.Operation, v camel.Variant) {
	switch op := op.(type) {
	case *camel.PlayAnnouncement:
		fitDates(op.InformationToSend.InbandInfo.MessageID.VariableMessage, v)
	case *camel.PromptAndCollectUserInformation:
		fitDates(op.InformationToSend.InbandInfo.MessageID.VariableMessage, v)
		wanted := &op.CollectedDigits
		wanted.MinimumNbOfDigits = min(wanted.MinimumNbOfDigits, maxDigits[v])
		wanted.MaximumNbOfDigits = min(wanted.MaximumNbOfDigits, maxDigits[v])
	}
}

// fitDates writes dates as YYYYMMDD in CAP, and as YYMMDD in INAP.
func fitDates(m *camel.VariableMessage, v camel.Variant) {
	const short, long = len("YYMMDD"), len("YYYYMMDD")
	const century number.BCD = "20"
	if m == nil {
		return
	}
	m.VariableParts = slices.Clone(m.VariableParts) // they are the service's
	for i, part := range m.VariableParts {
		switch {
		case v == camel.INAPCS1 && len(part.Date) == long:
			m.VariableParts[i].Date = part.Date[long-short:]
		case v != camel.INAPCS1 && len(part.Date) == short:
			m.VariableParts[i].Date = century + part.Date
		}
	}
}
