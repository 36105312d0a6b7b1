package replicas

import (
	"strings"

	"scpnode/services"
)

// AlarmCount is the count of one subject of a kind's alarm, over all the Shards.
type AlarmCount struct {
	services.Alarm
	Subject string
	Value   int
}

// KindAlarms returns the subjects that have reached the threshold of a kind's alarm, in no order.
func (s *Set) KindAlarms() (reached []AlarmCount) {
	for _, kind := range s.config.Kinds {
		for _, alarm := range kind.Alarms {
			for subject, count := range s.countSubjects(kind, alarm) {
				if count >= alarm.Threshold {
					reached = append(reached, AlarmCount{alarm, subject, count})
				}
			}
		}
	}
	return reached
}

func (s *Set) countSubjects(kind *services.Kind, alarm services.Alarm) map[string]int {
	counts := map[string]int{}
	add := func(subject string, count int) { counts[strings.Clone(subject)] += count }
	reader := services.Gauge{Name: alarm.Name, Count: func(rows services.Reader) int {
		alarm.Count(rows, add)
		return 0
	}}
	for _, r := range s.Shards() {
		r.Gauge(kind, reader)
	}
	return counts
}
