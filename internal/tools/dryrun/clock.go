package dryrun

import "time"

// NextTimer returns how long it is until a timer is due. It reports false if no call is live.
func (r *Runner) NextTimer() (time.Duration, bool) {
	c, due := r.nextTimer()
	return max(0, due.Sub(r.now)), c != nil
}

// Skip moves the clock on and fires no timer, so that a message can come before one that is due at the same moment.
func (r *Runner) Skip(d time.Duration) { r.moveTo(r.now.Add(d)) }
