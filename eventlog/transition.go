package eventlog

// RaiseRun is the former name of RaiseIncarnation.
func (d *DataDir) RaiseRun(above uint64) error { return d.RaiseIncarnation(above) }
