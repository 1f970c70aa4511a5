"""Who is told what. Pure: the time and the stored state come in as arguments."""
