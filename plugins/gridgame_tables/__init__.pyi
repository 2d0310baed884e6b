from ._readers import TextReader as TextReader
from ._readers import WorkbookReader as WorkbookReader
