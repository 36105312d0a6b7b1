package services

// Alarm is a warning that a kind raises from its rows. It is raised for each subject, such as a service, whose count
// over the node's shards is at least the threshold.
type Alarm struct {
	Name      string
	Threshold int
	// Count gives add one partition's share of each subject's count. The subject may be borrowed.
	Count func(rows Reader, add func(subject string, count int))
	Cause func(subject string, count int) string
}
