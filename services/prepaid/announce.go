package prepaid

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/prepaid/internal/pb"
	"scpnode/stack/camel"
)

// Announcements are what a subscriber may hear. Each may be left out.
type Announcements struct {
	LowBalance   *Announcement `yaml:"low_balance"`
	NoCredit     *Announcement `yaml:"no_credit"`
	Barred       *Announcement `yaml:"barred"`
	Suspended    *Announcement `yaml:"suspended"`
	Expired      *Announcement `yaml:"expired"`
	TooManyCalls *Announcement `yaml:"too_many_calls"`
	Enquiry      *Announcement `yaml:"enquiry"`
	AfterCall    *Announcement `yaml:"after_call"`
}

type keyedAnnouncement struct {
	key  string
	said *Announcement
	more []Part // that it can say besides the balance
}

func (a *Announcements) keyed() []keyedAnnouncement {
	return []keyedAnnouncement{
		{"low_balance", a.LowBalance, []Part{minutesLeft}}, {"after_call", a.AfterCall, []Part{cost, secondsTalked}},
		{"no_credit", a.NoCredit, nil}, {"barred", a.Barred, nil}, {"suspended", a.Suspended, nil},
		{"expired", a.Expired, nil}, {"too_many_calls", a.TooManyCalls, nil}, {"enquiry", a.Enquiry, nil},
	}
}

// Check names the first setting that is wrong.
func (a *Announcements) Check() (key string, err error) {
	for _, entry := range a.keyed() {
		known := append([]Part{balance}, entry.more...)
		for _, part := range cmp.Or(entry.said, &Announcement{}).Parts {
			if !slices.Contains(known, part) {
				return entry.key + ".parts", fmt.Errorf("this announcement can say %v, but not %.40q", known, part)
			}
		}
	}
	return "", nil
}

// Announcement is a services.Announcement whose recording may have gaps.
type Announcement struct {
	Recording services.Announcement `yaml:",inline"`
	Parts     []Part                `yaml:"parts"`
}

// Check names the first setting that is wrong.
func (a *Announcement) Check() (key string, err error) {
	const maxParts = 5
	switch {
	case len(a.Parts) > maxParts:
		return "parts", fmt.Errorf("a recording has at most %d", maxParts)
	case len(a.Parts) > 0 && len(a.Recording.Messages) > 1:
		return "parts", errors.New("they fill the gaps of one recording, so list only one in messages")
	}
	return "", nil
}

// Part names what fills a gap.
type Part string

const (
	balance       Part = "balance"
	minutesLeft   Part = "minutes_left"
	cost          Part = "cost"
	secondsTalked Part = "seconds_talked"
)

// partValues are the values, other than the account's, that an announcement's parts can say.
type partValues struct {
	left, talk time.Duration
	due        int64 // the price of the talk time that is not yet charged
}

// outcomes gives, by notice, how the call ends afterwards and what its CDR notes.
var outcomes = map[pb.Notice]struct {
	ending dialogue.Ending
	note   string
}{
	pb.Notice_NO_CREDIT:         {ending: dialogue.NoCredit},
	pb.Notice_NUMBER_BARRED:     {ending: dialogue.Barred},
	pb.Notice_TOO_MANY_CALLS:    {ending: dialogue.TooManyCalls},
	pb.Notice_ACCOUNT_SUSPENDED: {dialogue.Barred, "account suspended"},
	pb.Notice_ACCOUNT_CLOSED:    {dialogue.Barred, "account closed"},
	pb.Notice_ACCOUNT_EXPIRED:   {dialogue.Barred, "account expired"},
	pb.Notice_ENQUIRY:           {dialogue.Completed, "balance enquiry"},
	pb.Notice_BAD_RATE:          {dialogue.Failed, "bad row in the rate table"},
}

// announcement returns what to say, or nil. Only the caller hears an announcement, and on a forwarded
// or terminating call the caller is not the subscriber.
func (d *decision) announcement(notice pb.Notice) *Announcement {
	if d.call.Direction != dialogue.Originating {
		return nil
	}
	a := &d.Announcements
	return map[pb.Notice]*Announcement{
		pb.Notice_LOW_BALANCE: a.LowBalance, pb.Notice_NO_CREDIT: a.NoCredit, pb.Notice_NUMBER_BARRED: a.Barred,
		pb.Notice_ACCOUNT_SUSPENDED: a.Suspended, pb.Notice_ACCOUNT_EXPIRED: a.Expired, pb.Notice_TOO_MANY_CALLS: a.TooManyCalls,
		pb.Notice_ENQUIRY: a.Enquiry, pb.Notice_AFTER_CALL: a.AfterCall,
	}[notice]
}

func (d *decision) notice(notice pb.Notice) {
	d.record(&pb.Fact{Change: &pb.Fact_NoticeGiven{NoticeGiven: &pb.NoticeGiven{Call: d.id(), Notice: notice}}})
}

// refuse ends a call before it is routed, and says why if it can.
func (d *decision) refuse(notice pb.Notice) dialogue.Instruction {
	if d.announcement(notice) != nil {
		return d.announce(notice, partValues{})
	}
	if outcomes[notice].note != "" {
		d.notice(notice)
	}
	return dialogue.Release{Ending: outcomes[notice].ending}
}

func (d *decision) afterCall(talk time.Duration) dialogue.Instruction {
	if d.announcement(pb.Notice_AFTER_CALL) == nil {
		return dialogue.Release{}
	}
	// Nothing is charged here: the talk time may be an estimate, with the SSP's report still on its way.
	d.readAccount()
	return d.announce(pb.Notice_AFTER_CALL, partValues{talk: talk, due: d.due(talk)})
}

func (d *decision) announce(notice pb.Notice, f partValues) dialogue.Instruction {
	const hundredth = services.Unit / 100
	a := d.announcement(notice)
	var parts []camel.VariablePart
	for _, part := range a.Parts {
		switch part {
		case balance:
			parts = append(parts, services.SayMoney(services.Money(d.account.GetBalance()-f.due)))
		case minutesLeft:
			parts = append(parts, services.SayCount(int64(f.left/time.Minute)))
		case cost:
			parts = append(parts, services.SayMoney(services.Money(d.hold.GetCharged()+f.due)+hundredth-1))
		case secondsTalked:
			parts = append(parts, services.SayCount(int64((f.talk+time.Second-1)/time.Second)))
		}
	}
	d.notice(notice)
	play := a.Recording.Play(parts...)
	play.Language = cmp.Or(d.account.GetLanguage(), play.Language)
	return play
}

// announced continues a call after an announcement, whether or not it could be played.
func (d *decision) announced(played bool) dialogue.Instruction {
	notice := d.hold.GetNotice()
	a := d.announcement(notice)
	switch {
	case !played && (notice == pb.Notice_ENQUIRY || a != nil && a.Recording.Required):
		return dialogue.Release{Ending: dialogue.Failed}
	case notice == pb.Notice_LOW_BALANCE:
		return d.admit()
	default:
		return dialogue.Release{Ending: outcomes[notice].ending}
	}
}
