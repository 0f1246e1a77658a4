"""What people read: tables, pages and bid files."""
