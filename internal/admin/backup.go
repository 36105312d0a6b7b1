package admin

func (s *server) backupRoutes() {}
